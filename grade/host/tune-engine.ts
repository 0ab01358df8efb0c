import { setFlagsFromString } from 'node:v8';

/** Flags come and go between releases of V8, and these were measured on Node 20's. Others keep their defaults. */
const MEASURED_ON = '11.';

const FLAGS = [
  // Moves the exits of translated code out of its hot path.
  '--experimental-wasm-branch-hinting',
  // Hundreds of regions are warm and only a few are hot, so less optimising saves more than it costs.
  '--wasm-tiering-budget=40000000',
  '--no-wasm-loop-unrolling',
  '--no-wasm-loop-peeling',
  '--max-inlined-bytecode-size-cumulative=400',
];

/** Sets V8 up for emulation. It affects the whole process, so only our own commands call it, and not the API. */
export function tuneEngine(): void {
  if (process.versions.v8.startsWith(MEASURED_ON)) setFlagsFromString(FLAGS.join(' '));
}
