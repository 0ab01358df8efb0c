import { setFlagsFromString } from 'node:v8';

const COMMON_FLAGS = [
  // Moves the exits of translated code out of its hot path.
  '--experimental-wasm-branch-hinting',
  // Hundreds of regions are warm and only a few are hot, so less optimising saves more than it costs.
  '--wasm-tiering-budget=80000000',
  '--no-wasm-loop-unrolling',
  '--no-wasm-loop-peeling',
  '--max-inlined-bytecode-size-cumulative=150',
  // The emulator keeps little on the heap, and V8's defaults would let 50 MB of garbage gather there.
  '--semi-space-growth-factor=1',
  '--heap-growing-percent=50',
  '--no-parallel-scavenge',
];

/** Where V8 has its quick optimiser, the slow one can wait. */
const WITH_MAGLEV = [...COMMON_FLAGS, '--invocation-count-for-turbofan=30000'];

/** By V8's major version. Flags come and go between releases, so versions that were not measured keep their defaults. */
const FLAGS: Record<string, string[] | undefined> = {
  // Node 20. The larger budget keeps the optimiser away from JavaScript that runs only now and then.
  11: [...COMMON_FLAGS, '--interrupt-budget=250000'],
  // Node 24 and 26.
  13: WITH_MAGLEV,
  14: WITH_MAGLEV,
};

/** Sets V8 up for emulation. It affects the whole process, so only our own commands call it, and not the API. */
export function tuneEngine(): void {
  const flags = FLAGS[process.versions.v8.split('.')[0]];
  if (flags) setFlagsFromString(flags.join(' '));
}
