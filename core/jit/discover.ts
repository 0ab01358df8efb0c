// Pass 1: follows the code from an entry point, through small callees, as far as it has been seen to run.

import type { DebugPoints } from '../cpu/debug-points.js';
import { RA } from '../cpu/state.js';
import { changesRegime, type Exit, isTranslatable, Step } from './graph.js';
import type { Profile } from './profile.js';
import { lowHalf, type Source } from './source.js';

const MAX_STEPS = 1200;
/** The largest callee that is inlined: enough for a kernel's lock functions with all that they call. */
const MAX_INLINED_STEPS = 160;
const MAX_CALL_DEPTH = 6;

export interface Surroundings {
  source: Source;
  profile: Profile;
  debugPoints: DebugPoints;
  mode: number;
  /** Whether a large region already loops from an address. Jumping to it is cheaper than making a second copy. */
  startsLargeLoop(low: number): boolean;
}

/** One inlined call, or the outermost function. Each has its own copy of every step. */
interface Frame {
  /** By the low half of the address: a BigInt is a slow key. */
  readonly steps: Map<number, Step>;
  readonly callee?: bigint;
  readonly caller?: Frame;
  readonly returnTo?: bigint;
  readonly depth: number;
}

const offsetBy = (pc: bigint, distance: bigint | number): bigint => BigInt.asIntN(64, pc + BigInt(distance));

class Explorer {
  readonly steps: Step[] = [];
  /** Each step with its frame, and the step that first led to it. */
  private readonly queue: [Step, Frame, Step | undefined][] = [];
  /** Steps promised to calls that are being inlined. */
  private promised = 0;

  constructor(
    private readonly surroundings: Surroundings,
    private readonly limit: number,
    private readonly calleeSizes: Map<bigint, number>,
  ) {}

  explore(entry: bigint): Step | Exit {
    const first = this.reach(entry, { steps: new Map(), callee: entry, depth: 0 }, undefined);
    for (let i = 0; i < this.queue.length; i++) this.connect(...this.queue[i]);
    return first;
  }

  private reach(pc: bigint, frame: Frame, from: Step | undefined, onlyIfExecuted = false): Step | Exit {
    const { source, profile, debugPoints, mode } = this.surroundings;
    const low = lowHalf(pc);
    let step = frame.steps.get(low);
    if (step && step.pc !== pc) return { exit: 'jump', pc };
    if (!step) {
      if (from && frame.depth === 0 && this.surroundings.startsLargeLoop(low)) return { exit: 'jump', pc };
      const instruction = source.read(pc);
      if (!instruction || this.steps.length >= this.limit) return { exit: 'jump', pc };
      const unseen = onlyIfExecuted && !profile.wasExecuted(low, instruction.bits);
      if (unseen || debugPoints.breaksAt(pc)) return { exit: 'cold', pc };
      if (!isTranslatable(instruction, mode) || debugPoints.mayProbeAt(low)) return { exit: 'interpret', pc };
      step = new Step(pc, instruction);
      frame.steps.set(low, step);
      this.steps.push(step);
      this.queue.push([step, frame, from]);
      if (frame.depth === 0) this.promised++;
    }
    step.predecessors++;
    return step;
  }

  private connect(step: Step, frame: Frame, previous: Step | undefined): void {
    const { pc, instruction } = step;
    const { kind } = instruction.operation.translation;
    const following = offsetBy(pc, instruction.length);
    if (changesRegime(instruction)) return;
    if (kind === 'branch') {
      step.next = this.reach(following, frame, step, true);
      step.taken = this.reach(offsetBy(pc, instruction.imm), frame, step, true);
    } else if (kind === 'jal') {
      step.next = this.jump(step, frame, offsetBy(pc, instruction.imm), following);
    } else if (kind !== 'jalr') {
      step.next = this.reach(following, frame, step);
    } else if (
      previous?.instruction.operation.translation.kind === 'auipc' &&
      previous.instruction.rd === instruction.rs1
    ) {
      const target = offsetBy(previous.pc, previous.instruction.imm + instruction.imm) & -2n;
      step.next = this.jump(step, frame, target, following);
    } else if (instruction.rd === 0 && instruction.rs1 === RA && frame.caller && frame.returnTo !== undefined) {
      step.next = this.reach(frame.returnTo, frame.caller, step);
    }
  }

  private jump(step: Step, frame: Frame, target: bigint, following: bigint): Step | Exit {
    if (step.instruction.rd !== RA) return this.reach(target, frame, step);
    if (!this.admits(target, frame)) return { exit: 'jump', pc: target };
    const callee = { steps: new Map(), callee: target, caller: frame, returnTo: following, depth: frame.depth + 1 };
    return this.reach(target, callee, step);
  }

  private admits(callee: bigint, frame: Frame): boolean {
    if (frame.depth >= MAX_CALL_DEPTH) return false;
    for (let active: Frame | undefined = frame; active; active = active.caller) {
      if (active.callee === callee) return false;
    }
    const size = this.sizeOf(callee);
    if (size > MAX_INLINED_STEPS) return false;
    // A nested call was counted with the call that holds it.
    if (frame.depth > 0) return true;
    if (this.limit === MAX_STEPS && this.promised + size > MAX_STEPS) return false;
    this.promised += size;
    return true;
  }

  private sizeOf(callee: bigint): number {
    const { calleeSizes } = this;
    if (!calleeSizes.has(callee)) {
      calleeSizes.set(callee, Infinity);
      // Measuring goes as deep as the calls do, so a long chain of them is cut short.
      if (calleeSizes.size > MAX_INLINED_STEPS) return Infinity;
      const trial = new Explorer(this.surroundings, MAX_INLINED_STEPS + 1, calleeSizes);
      trial.explore(callee);
      calleeSizes.set(callee, trial.steps.length);
    }
    return calleeSizes.get(callee) ?? Infinity;
  }
}

/** Returns the first step, or undefined if there is nothing to translate. */
export function discover(entry: bigint, surroundings: Surroundings): Step | undefined {
  const explorer = new Explorer(surroundings, MAX_STEPS, new Map());
  const first = explorer.explore(entry);
  for (const { pc, instruction } of explorer.steps) {
    surroundings.source.include(pc, instruction);
    // The blocks inside are as hot as the entry, and must not each get a region of their own.
    surroundings.profile.cool(lowHalf(pc));
  }
  return first instanceof Step ? first : undefined;
}
