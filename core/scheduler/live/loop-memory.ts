// What one hart's past says about whether it is worth looking for an idle loop now, and how.
import type { Hart } from '../../cpu/hart.js';
import { PC } from '../../cpu/state.js';
import type { IdleLoop } from './loop-study.js';

/** The steps that a study may take. Most idle loops fit a long one; unoptimised ones need the longest. */
export const StudyLength = { SHORT: 64, LONG: 20_000, LONGEST: 1 << 17 } as const;

const REMEMBERED_TURNS = 256;
const REMEMBERED_LOOPS = 8;
/** A known loop that fails its check so many times in a row may have changed. */
const CHECKS_BEFORE_DOUBT = 32;
/** The hart's steps between long studies. It doubles with each that finds nothing. */
const STUDY_DELAY = { least: 1 << 20, most: 1 << 30 };
/** One long study in so many has the longest length. */
const LONGEST_STUDY_EVERY = 8;

/** Plain data, for snapshots. */
export interface LoopMemory {
  /** A hash table of the registers at the ends of recent turns: pairs of a hash and the turn's number. */
  recent: Int32Array;
  turns: number;
  /** The latest first. The list is replaced, never changed. */
  known: readonly IdleLoop[];
  /** The latest loop that only waited for one lock. The same code waits for the next lock in the same way. */
  spin: IdleLoop | undefined;
  failedChecks: number;
  /** The last check ended at a held lock. */
  checkMetLock: boolean;
  failedStudies: number;
  /** In the hart's own steps. */
  nextLongStudyAt: number;
}

export const emptyLoopMemory = (): LoopMemory => ({
  recent: new Int32Array(2 * REMEMBERED_TURNS),
  turns: 0,
  known: [],
  spin: undefined,
  failedChecks: 0,
  checkMetLock: false,
  failedStudies: 0,
  nextLongStudyAt: -Infinity,
});

/** For a hart that has just failed to take the lock in a word: the loop in which it waits, if that needs no study. */
export function knownSpinAt({ spin }: LoopMemory, { words }: Hart, lock: number): IdleLoop | undefined {
  if (spin?.afterSwap !== words[PC * 2] || lock < 0) return undefined;
  const [earlierLock] = spin.locks;
  if (lock === earlierLock) return spin;
  return { ...spin, footprint: spin.footprint.map((word) => (word === earlierLock ? lock : word)), locks: [lock] };
}

/** The hart was parked in this loop. A short one is kept only if it waits for a lock, which happens often. */
export function rememberLoop(past: LoopMemory, loop: IdleLoop): void {
  past.failedChecks = 0;
  if (!loop.isPreemptible && loop.locks.length === 1) past.spin = loop;
  if (loop.period <= StudyLength.SHORT || past.known[0] === loop) return;
  if (!past.known.includes(loop)) past.failedStudies = 0;
  if (loop.isPreemptible) past.known = [loop, ...past.known.filter((old) => old !== loop)].slice(0, REMEMBERED_LOOPS);
}

export function noteFailedLongStudy(past: LoopMemory, hart: Hart): void {
  past.nextLongStudyAt = hart.steps + Math.min(STUDY_DELAY.least * 2 ** past.failedStudies++, STUDY_DELAY.most);
}

/** After an ordinary turn: the known loop to check in the next, or the length of the study to make, if either. */
export function suspectLoop(past: LoopMemory, hart: Hart, here: IdleLoop | undefined): IdleLoop | number | undefined {
  const turnsAgo = turnsSinceSameRegisters(past, hart);
  const known = hart.isPreemptible ? here : undefined;
  if (known && past.failedChecks++ < CHECKS_BEFORE_DOUBT) return known;
  if (turnsAgo !== Infinity && hart.steps >= past.nextLongStudyAt)
    return (past.failedStudies + 1) % LONGEST_STUDY_EVERY === 0 ? StudyLength.LONGEST : StudyLength.LONG;
  return turnsAgo <= 2 ? StudyLength.SHORT : known;
}

function turnsSinceSameRegisters(past: LoopMemory, { words }: Hart): number {
  let hash = 0;
  for (let word = 2; word <= PC * 2; word += 2) hash = Math.imul(hash ^ words[word] ^ (hash >>> 15), 0x2c1b3c6d);
  const { recent } = past;
  const at = 2 * ((hash >>> 16) % REMEMBERED_TURNS);
  const turn = ++past.turns | 0;
  const since = recent[at] === hash ? (turn - recent[at + 1]) | 0 : Infinity;
  recent[at] = hash;
  recent[at + 1] = turn;
  return since;
}
