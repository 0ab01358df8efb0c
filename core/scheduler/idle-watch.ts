import type { Hart } from '../cpu/hart.js';
import { PC } from '../cpu/state.js';
import {
  beginStudy,
  type IdleLoop,
  isInState,
  noteAccess,
  noteStep,
  placeOf,
  type Study,
  stateOf,
} from './loop-study.js';

/** A turn with a purpose. `check` runs one period of a known loop at full speed; the others are interpreted. */
type Probe =
  | { kind: 'study'; length: number; study: Study; volatileReads: number; retried: boolean }
  | { kind: 'check'; length: number; loop: IdleLoop; start: Int32Array; values: Int32Array; volatileReads: number }
  | { kind: 'settle'; length: number; loop: IdleLoop };

export interface IdleWatchState {
  /** Hashes of the registers at the ends of recent turns. */
  recent: Int32Array;
  known: IdleLoop[];
  probe: Probe | undefined;
  /** The loop to check in the next turn, or the length of the study to make. */
  next: IdleLoop | number | undefined;
  parked: { loop: IdleLoop; values: Int32Array } | undefined;
  /** Long studies that find nothing are put off for longer each time. In the hart's steps. */
  patience: number;
  nextLongStudyAt: number;
}

const RECENT_TURNS = 1024;
const KNOWN_LOOPS = 8;
const SHORT_STUDY = 32;
const LONG_STUDY = 1 << 17;
const LEAST_PATIENCE = 1 << 20;
const MOST_PATIENCE = 1 << 30;

const freshState = (): IdleWatchState => ({
  recent: new Int32Array(RECENT_TURNS),
  known: [],
  probe: undefined,
  next: undefined,
  parked: undefined,
  patience: LEAST_PATIENCE,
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
  ) {}

  get parkedIn(): IdleLoop | undefined {
    return this.state.parked?.loop;
  }

  /** Whether the current turn must be interpreted, with `noteAccess` and `afterStep` called. */
  get isTracing(): boolean {
    return this.state.probe !== undefined && this.state.probe.kind !== 'check';
  }

  /** Whether the hart is parked, or in a loop where it may soon be. */
  get seemsIdle(): boolean {
    return this.state.parked !== undefined || this.knownLoopHere() !== undefined;
  }

  get memoryChanged(): boolean {
    const { parked } = this.state;
    return parked !== undefined && !this.holds(parked.loop, parked.values);
  }

  wake(): void {
    this.state.parked = undefined;
    this.state.next = this.hart.interruptReady ? undefined : this.knownLoopHere();
  }

  /** Returns the length that the turn must have, if it is a probe. */
  beginTurn(): number | undefined {
    const { state, hart } = this;
    const { next } = state;
    const { volatileReads } = hart;
    state.next = undefined;
    if (typeof next === 'number') {
      state.probe = { kind: 'study', length: next, study: beginStudy(hart), volatileReads, retried: false };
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
    if (probe?.kind === 'settle') return this.parkIfSafe(probe.loop);
    if (probe?.kind !== 'study' || hart.volatileReads !== probe.volatileReads) return true;
    const found = noteStep(probe.study, this.memory, hart);
    if (found === undefined) return false;
    if (found === 'changed') {
      // The first time round may still overwrite what other code left on the stack.
      probe.study = beginStudy(hart);
      probe.retried = !probe.retried;
      return !probe.retried;
    }
    // Parked in the middle, it might hold a lock for ever.
    if (probe.study.writes && !found.preemptible) return true;
    if (found.preemptible && found.period > SHORT_STUDY) state.known = [found, ...state.known].slice(0, KNOWN_LOOPS);
    if (found.period > SHORT_STUDY) {
      state.patience = LEAST_PATIENCE;
      state.nextLongStudyAt = 0;
    }
    state.probe = { kind: 'settle', length: probe.length, loop: found };
    return this.parkIfSafe(found);
  }

  /** Returns a number of steps by which the turn goes on, or 0 if it is over. */
  endTurn(): number {
    const { state, hart } = this;
    const { probe } = state;
    state.probe = undefined;
    if (state.parked || hart.waiting) return 0;
    if (probe?.kind === 'check' && this.passes(probe) && !this.parkIfSafe(probe.loop)) {
      state.probe = { kind: 'settle', length: probe.loop.period, loop: probe.loop };
      return probe.loop.period;
    }
    if (probe || state.parked) return 0;
    state.next = this.hasBeenHere() ? this.nextStudy() : undefined;
    if (state.next !== LONG_STUDY) state.next = this.knownLoopHere() ?? state.next;
    return 0;
  }

  cancelProbe(): void {
    this.state.probe = undefined;
  }

  /** For a failed grab at a lock. A study runs on, or a deadlock would never be seen to be one. */
  get ignoresYield(): boolean {
    return this.state.probe?.kind === 'study' && !this.hart.waiting;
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

  private parkIfSafe(loop: IdleLoop): boolean {
    if (loop.preemptible && !this.hart.isPreemptible) return false;
    this.state.parked = { loop, values: this.valuesOf(loop) };
    const { known } = this.state;
    if (known.indexOf(loop) > 0) this.state.known = [loop, ...known.filter((other) => other !== loop)];
    return true;
  }

  private nextStudy(): number {
    const { state, hart } = this;
    if (hart.steps < state.nextLongStudyAt) return SHORT_STUDY;
    state.nextLongStudyAt = hart.steps + state.patience;
    state.patience = Math.min(state.patience * 2, MOST_PATIENCE);
    return LONG_STUDY;
  }

  private knownLoopHere(): IdleLoop | undefined {
    const place = placeOf(this.hart);
    return this.state.known.find((loop) => loop.places.has(place));
  }

  private hasBeenHere(): boolean {
    const { words } = this.hart;
    let hash = 0;
    for (let word = 2; word <= PC * 2; word += 2) hash = Math.imul(hash ^ words[word] ^ (hash >>> 15), 0x2c1b3c6d);
    const index = (hash >>> 16) % RECENT_TURNS;
    const repeated = this.state.recent[index] === hash;
    this.state.recent[index] = hash;
    return repeated;
  }

  private valuesOf({ footprint }: IdleLoop): Int32Array {
    const values = new Int32Array(footprint.length);
    for (let i = 0; i < values.length; i++) values[i] = this.memory[footprint[i]];
    return values;
  }

  private holds({ footprint }: IdleLoop, values: Int32Array): boolean {
    for (let i = 0; i < values.length; i++) if (this.memory[footprint[i]] !== values[i]) return false;
    return true;
  }
}

/** Shares what is never changed in place. */
function copyOf(state: IdleWatchState): IdleWatchState {
  const { probe, recent } = state;
  return { ...state, recent: recent.slice(), probe: probe?.kind === 'study' ? structuredClone(probe) : probe };
}
