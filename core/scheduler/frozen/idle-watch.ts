import type { Hart } from '../../cpu/hart.js';
import { PC } from '../../cpu/state.js';
import { stillHolds, valuesAt } from '../footprint.js';
import { isInState, stateOf } from '../hart-state.js';
import { beginStudy, type IdleLoop, noteAccess, noteStep, placeOf, registersOf, type Study } from './loop-study.js';
import type { FrozenRules } from './rules.js';

/** A turn with a purpose. A `study` is interpreted; a `check` runs one period of a known loop at full speed. */
type Probe =
  | { kind: 'study'; length: number; study: Study; volatileReads: number; steps: number }
  | { kind: 'check'; length: number; loop: IdleLoop; start: number[]; values: number[]; volatileReads: number };

/** `values` are those of the loop's footprint. */
interface Parking {
  loop: IdleLoop;
  values: number[];
}

export interface IdleWatchState {
  /** Hashes of the registers at the ends of recent turns, each followed by its turn's number. */
  recent: Int32Array;
  turns: number;
  known: IdleLoop[];
  failedChecks: number;
  probe: Probe | undefined;
  /** The loop to check in the next turn, or the length of the study to make. */
  next: IdleLoop | number | undefined;
  parked: Parking | undefined;
  /** How the hart was parked before the interrupt that it is serving. */
  interrupted: { parked: Parking; start: number[] } | undefined;
  /** Long studies that find nothing are put off for more of the hart's steps each time. */
  failedStudies: number;
  nextLongStudyAt: number;
}

const RECENT_TURNS = 256;
/** A study starts over at these steps: the hart may not have been in its loop yet, or had old values on its stack. */
const FRESH_STARTS = [16, 1024, 1 << 15];
const KNOWN_LOOPS = 8;
const CHECKS_BEFORE_DOUBT = 32;
const SHORT_STUDY = 64;
/** Most idle loops fit a long study. Unoptimised ones need the longest, which only some attempts can afford. */
const LONG_STUDY = 20_000;
const LONGEST_STUDY = 1 << 17;
const LEAST_PATIENCE = 1 << 20;
const MOST_PATIENCE = 1 << 28;

const freshState = (): IdleWatchState => ({
  recent: new Int32Array(2 * RECENT_TURNS),
  turns: 0,
  known: [],
  failedChecks: 0,
  probe: undefined,
  next: undefined,
  parked: undefined,
  interrupted: undefined,
  failedStudies: 0,
  nextLongStudyAt: 0,
});

/**
 * Parks a hart that came back to where it was with memory unchanged. It looks only at machine state, so it decides
 * the same whether the code was interpreted or translated. A parked hart is merely a slow one, which any guest must
 * allow for; it is woken when something that it can see changes.
 */
export class IdleWatch {
  private state = freshState();

  constructor(
    private readonly hart: Hart,
    private readonly memory: Int32Array,
    private readonly rules: FrozenRules,
  ) {}

  get parkedIn(): IdleLoop | undefined {
    return this.state.parked?.loop;
  }

  /** Whether the current turn must be interpreted, with `noteAccess` and `afterStep` called. */
  get isTracing(): boolean {
    return this.state.probe?.kind === 'study';
  }

  /** Whether the hart is parked, or in a loop where it may soon be. */
  get seemsIdle(): boolean {
    return this.state.parked !== undefined || this.knownLoopHere() !== undefined;
  }

  get isServingInterrupt(): boolean {
    return this.state.interrupted !== undefined;
  }

  /** A long study must not meet a held lock, so the other harts should first get out of the way. */
  get wantsQuiet(): boolean {
    return typeof this.state.next === 'number' && this.state.next > SHORT_STUDY;
  }

  get memoryChanged(): boolean {
    const { parked } = this.state;
    return parked !== undefined && !this.holds(parked.loop, parked.values);
  }

  wake(): void {
    this.state.parked = undefined;
    this.state.next = this.hart.interruptReady ? undefined : this.knownLoopHere();
  }

  wakeForInterrupt(): void {
    const { state, hart } = this;
    const { parked } = state;
    if (this.rules.parksAfterInterrupt && parked?.loop.preemptible)
      state.interrupted = { parked, start: registersOf(hart) };
    this.wake();
  }

  /** Returns the length that the turn must have, if it is a probe. */
  beginTurn(): number | undefined {
    const { state, hart } = this;
    const { next } = state;
    const { volatileReads } = hart;
    state.next = undefined;
    if (typeof next === 'number') {
      state.probe = { kind: 'study', length: next, study: beginStudy(hart), volatileReads, steps: 0 };
    } else if (next) {
      const [start, values] = [stateOf(hart), this.valuesOf(next)];
      state.probe = { kind: 'check', length: next.period, loop: next, start, values, volatileReads };
    }
    return state.probe?.length;
  }

  readonly noteAccess = (offset: number, size: number): void => {
    const { probe } = this.state;
    if (probe?.kind === 'study') noteAccess(probe.study, this.memory, offset, size);
  };

  /** Returns true when the probe is over. */
  afterStep(): boolean {
    const { state, hart } = this;
    const { probe } = state;
    if (probe?.kind !== 'study' || hart.volatileReads !== probe.volatileReads) return true;
    const found = noteStep(probe.study, this.memory, hart);
    if (!found) {
      const { writes, locked } = probe.study;
      if (state.known.length > 0 && writes && locked > this.rules.longestLockedStretch) return true;
      if (FRESH_STARTS.includes(++probe.steps)) probe.study = beginStudy(hart);
      return false;
    }
    // Parked in the middle, it might hold a lock for ever.
    if (probe.study.writes && !found.preemptible) return true;
    if (found.preemptible && found.period > SHORT_STUDY) state.known = [found, ...state.known].slice(0, KNOWN_LOOPS);
    if (found.period > SHORT_STUDY) state.failedStudies = 0;
    this.parkIfSafe(found, this.valuesOf(found));
    return true;
  }

  endTurn(yielded: boolean): void {
    const { state, hart } = this;
    const { probe, interrupted } = state;
    this.forgetTurn();
    if (interrupted && hart.isPreemptible && !hart.interruptReady && isInState(hart, interrupted.start)) {
      // With the old values, what changed meanwhile still wakes it.
      state.parked = interrupted.parked;
      return;
    }
    if (probe?.kind === 'check' && this.passes(probe)) this.parkIfSafe(probe.loop, probe.values);
    if (probe?.kind === 'study' && probe.length > SHORT_STUDY && !state.parked) {
      state.nextLongStudyAt = hart.steps + Math.min(LEAST_PATIENCE * 2 ** state.failedStudies++, MOST_PATIENCE);
    }
    if (probe || hart.waiting || this.wantsQuiet) return;
    const turnsAgo = this.turnsSinceHere();
    const known = hart.isPreemptible ? this.knownLoopHere() : undefined;
    // A known loop comes first, unless it keeps failing its check: then it may have changed.
    if (known && state.failedChecks++ < CHECKS_BEFORE_DOUBT) state.next = known;
    else state.next = this.studyAfter(turnsAgo, yielded) ?? known;
  }

  forgetTurn(): void {
    this.state.probe = undefined;
    this.state.interrupted = undefined;
  }

  reset(): void {
    this.state = freshState();
  }

  save(): IdleWatchState {
    return copyOf(this.state);
  }

  restore(state: IdleWatchState): void {
    this.state = copyOf(state);
  }

  private passes({ loop, start, values, volatileReads }: Probe & { kind: 'check' }): boolean {
    return this.hart.volatileReads === volatileReads && isInState(this.hart, start) && this.holds(loop, values);
  }

  private parkIfSafe(loop: IdleLoop, values: number[]): void {
    const { state } = this;
    if (loop.preemptible && !this.hart.isPreemptible) return;
    state.parked = { loop, values };
    state.failedChecks = 0;
    if (state.known.indexOf(loop) > 0) state.known = [loop, ...state.known.filter((other) => other !== loop)];
  }

  private studyAfter(turnsAgo: number, yielded: boolean): number | undefined {
    if (yielded) return turnsAgo === 1 ? SHORT_STUDY : undefined;
    const { nextLongStudyAt, failedStudies } = this.state;
    if (turnsAgo !== Infinity && this.hart.steps >= nextLongStudyAt)
      return failedStudies % 8 === 7 ? LONGEST_STUDY : LONG_STUDY;
    return turnsAgo <= 2 ? SHORT_STUDY : undefined;
  }

  private knownLoopHere(): IdleLoop | undefined {
    const place = placeOf(this.hart);
    return this.state.known.find((loop) => loop.places.has(place));
  }

  private turnsSinceHere(): number {
    const { words } = this.hart;
    const { recent } = this.state;
    const turn = ++this.state.turns | 0;
    let hash = 0;
    for (let word = 2; word <= PC * 2; word += 2) hash = Math.imul(hash ^ words[word] ^ (hash >>> 15), 0x2c1b3c6d);
    const at = 2 * ((hash >>> 16) % RECENT_TURNS);
    const since = recent[at] === hash ? (turn - recent[at + 1]) | 0 : Infinity;
    recent[at] = hash;
    recent[at + 1] = turn;
    return since;
  }

  private valuesOf({ footprint }: IdleLoop): number[] {
    return valuesAt(this.memory, footprint);
  }

  private holds({ footprint }: IdleLoop, values: number[]): boolean {
    return stillHolds(this.memory, footprint, values);
  }
}

/** Shares what is never changed in place. */
function copyOf(state: IdleWatchState): IdleWatchState {
  const { probe, recent } = state;
  return { ...state, recent: recent.slice(), probe: probe?.kind === 'study' ? structuredClone(probe) : probe };
}
