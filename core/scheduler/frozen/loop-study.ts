// Follows a hart step by step, to learn whether it goes round a loop that changes nothing.
import type { Hart } from '../../cpu/hart.js';
import { Access } from '../../cpu/privileged.js';
import { PC, Slot, SP } from '../../cpu/state.js';
import { isInState, stateOf } from '../hart-state.js';

/** A loop after which the hart, and all the memory that it touched, are as they were. Never changed once made. */
export interface IdleLoop {
  readonly period: number;
  /** Word indexes in linear memory of all that the loop reads, writes and executes. */
  readonly footprint: Int32Array;
  /** `placeOf` at each step. */
  readonly places: ReadonlySet<number>;
  /** A timer interrupt can be taken somewhere in it. Kernels hold no spin lock at such a point. */
  readonly preemptible: boolean;
}

/** Plain data, so that a snapshot can fall in the middle of a study. */
export interface Study {
  start: number[];
  period: number;
  /** The first value seen in each touched word. */
  touched: Map<number, number>;
  places: Set<number>;
  preemptible: boolean;
  /** Some word was changed on the way, though perhaps put back. */
  writes: boolean;
  /** Steps since the hart was last preemptible. */
  locked: number;
}

/** A hash of where the hart is, without the registers that a loop leaves alone. */
export function placeOf({ words }: Hart): number {
  return (Math.imul(words[SP * 2] ^ words[Slot.SATP * 2], 0x9e3779b1) ^ words[PC * 2]) & 0x3fff_ffff;
}

/** The part of the state that an interrupt handler puts back: the integer registers, program counter and mode. */
export const registersOf = (hart: Hart): number[] => stateOf(hart, Slot.MODE + 1);

export function beginStudy(hart: Hart): Study {
  return {
    start: stateOf(hart),
    period: 0,
    touched: new Map(),
    places: new Set(),
    preemptible: false,
    writes: false,
    locked: 0,
  };
}

export function noteAccess(study: Study, memory: Int32Array, offset: number, size: number): void {
  for (let word = offset >> 2; word <= (offset + size - 1) >> 2; word++) {
    const first = study.touched.get(word);
    if (first === undefined) study.touched.set(word, memory[word]);
    else if (first !== memory[word]) study.writes = true;
  }
}

/** Returns the loop once it has closed. The registers alone may come back sooner, while the stack differs. */
export function noteStep(study: Study, memory: Int32Array, hart: Hart): IdleLoop | undefined {
  const code = hart.platform.mmu.peek(hart.words[PC * 2 + 1], hart.words[PC * 2], Access.FETCH);
  if (code >= 0) noteAccess(study, memory, code, 2);
  study.period++;
  study.places.add(placeOf(hart));
  study.locked = hart.isPreemptible ? 0 : study.locked + 1;
  study.preemptible ||= study.locked === 0;
  if (!isInState(hart, study.start)) return undefined;
  for (const [word, first] of study.touched) if (memory[word] !== first) return undefined;
  const { period, places, preemptible } = study;
  return { period, places, preemptible, footprint: Int32Array.from(study.touched.keys()) };
}
