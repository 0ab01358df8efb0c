// A study follows a hart step by step, to learn whether it goes round a loop that changes nothing.
import type { Hart } from '../../cpu/hart.js';
import { Access } from '../../cpu/privileged.js';
import { PC, Slot, SP } from '../../cpu/state.js';
import { decode, isCompressed } from '../../isa/decode.js';
import { isInState, stateOf } from '../hart-state.js';

/** A loop after a lap of which the hart, and all the memory that it depends on, are as they were. Never changed. */
export interface IdleLoop {
  /** The steps in one lap. */
  readonly period: number;
  /** The words that it reads, writes or executes, without its counters. */
  readonly footprint: Int32Array;
  /** The words that it changes on its way: its counters, and those that it puts back, such as locks. */
  readonly changes: ReadonlySet<number>;
  /** The spin locks that it takes or waits for, which are the words that an `amoswap` touches. */
  readonly locks: readonly number[];
  /** The low half of the address that follows its last `amoswap`. */
  readonly afterSwap: number;
  /** The words that it only adds to; see `Study.counters`. */
  readonly counters: ReadonlySet<number>;
  /** `placeOf` at each step. */
  readonly places: ReadonlySet<number>;
  /** A timer interrupt can be taken somewhere in it. Kernels hold no spin lock at such a point. */
  readonly isPreemptible: boolean;
}

/** Plain data, so that a snapshot can fall in the middle of a study. */
export interface Study {
  start: number[];
  steps: number;
  /** The first value seen in each word that was touched. */
  touched: Map<number, number>;
  /**
   * The words that only an `amoadd` with no result has touched. Their values reach no register, so they cannot steer
   * the loop. The lock lab's kernels count each acquire in this way.
   */
  counters: Set<number>;
  /** The words that an `amoswap` has touched. */
  locks: Set<number>;
  afterSwap: number;
  /** What the instruction about to run is, if it is one of those two. */
  next: 'count' | 'swap' | undefined;
  changes: Set<number>;
  places: Set<number>;
  isPreemptible: boolean;
  stepsSincePreemptible: number;
}

/** A hash of where the hart is: its program counter, stack and address space. */
export function placeOf({ words }: Hart): number {
  return (Math.imul(words[SP * 2] ^ words[Slot.SATP * 2], 0x9e3779b1) ^ words[PC * 2]) & 0x3fff_ffff;
}

export function beginStudy(hart: Hart): Study {
  return {
    start: stateOf(hart),
    steps: 0,
    touched: new Map(),
    counters: new Set(),
    locks: new Set(),
    afterSwap: 0,
    next: undefined,
    changes: new Set(),
    places: new Set(),
    isPreemptible: false,
    stepsSincePreemptible: 0,
  };
}

/** To be called before each access to RAM, with its offset in linear memory. */
export function noteAccess(study: Study, memory: Int32Array, offset: number, size: number): void {
  for (let word = offset >> 2; word <= (offset + size - 1) >> 2; word++) {
    if (study.next === 'swap') study.locks.add(word);
    const first = study.touched.get(word);
    if (first === undefined) {
      study.touched.set(word, memory[word]);
      if (study.next === 'count') study.counters.add(word);
    } else {
      if (first !== memory[word]) study.changes.add(word);
      if (study.next !== 'count' && study.counters.size > 0) study.counters.delete(word);
    }
  }
}

/** To be called after each step. Returns the loop once the hart has been round it. */
export function noteStep(study: Study, memory: Int32Array, hart: Hart): IdleLoop | undefined {
  if (study.next === 'swap') study.afterSwap = hart.words[PC * 2];
  noteNextInstruction(study, memory, hart);
  study.steps++;
  study.places.add(placeOf(hart));
  study.stepsSincePreemptible = hart.isPreemptible ? 0 : study.stepsSincePreemptible + 1;
  study.isPreemptible ||= study.stepsSincePreemptible === 0;
  return isInState(hart, study.start) ? closeLoop(study, memory) : undefined;
}

function noteNextInstruction(study: Study, memory: Int32Array, { platform, words }: Hart): void {
  study.next = undefined;
  const offset = platform.mmu.peek(words[PC * 2 + 1], words[PC * 2], Access.FETCH);
  if (offset < 0) return;
  const word = offset >> 2;
  const bits = offset & 2 ? (memory[word] >>> 16) | (memory[word + 1] << 16) : memory[word];
  noteAccess(study, memory, offset, isCompressed(bits) ? 2 : 4);
  if (isCompressed(bits)) return;
  const { operation, rd } = decode(bits);
  if (operation.name.startsWith('amoswap')) study.next = 'swap';
  if (operation.name.startsWith('amoadd') && rd === 0) study.next = 'count';
}

/** The registers have come back. That is a lap only if memory has too: the stack may still differ. */
function closeLoop(study: Study, memory: Int32Array): IdleLoop | undefined {
  const { steps: period, touched, counters, changes, afterSwap, places, isPreemptible } = study;
  const footprint: number[] = [];
  for (const [word, first] of touched) {
    // In a loop that takes no lock, counting is the work and not a statistic.
    if (study.locks.size > 0 && counters.has(word)) continue;
    if (memory[word] !== first) return undefined;
    footprint.push(word);
  }
  for (const word of counters) changes.add(word);
  const locks = [...study.locks];
  return { period, footprint: new Int32Array(footprint), changes, counters, locks, afterSwap, places, isPreemptible };
}
