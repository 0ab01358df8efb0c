import type { Hart } from '../../cpu/hart.js';
import { Slot } from '../../cpu/state.js';
import { stillHolds, valuesAt } from '../footprint.js';
import { isInState, stateOf } from '../hart-state.js';
import {
  emptyLoopMemory,
  knownSpinAt,
  type LoopMemory,
  noteFailedLongStudy,
  rememberLoop,
  StudyLength,
  suspectLoop,
} from './loop-memory.js';
import { beginStudy, type IdleLoop, noteAccess, noteStep, placeOf, type Study } from './loop-study.js';

/** A hart at one point of an idle loop: its state there, and the values in the loop's footprint. Never changed. */
interface Position {
  readonly loop: IdleLoop;
  readonly state: readonly number[];
  /** Undefined if the hart has not been round the loop from here, so that it is still to look at all of it. */
  readonly values: readonly number[] | undefined;
}

/** A `study` looks for any loop; a `proof` is a study of exactly one lap of the loop in which the hart was parked. */
type StudyKind = 'study' | 'proof';

type Phase =
  | { name: 'working' }
  | { name: 'due-for-study'; kind: StudyKind; length: number }
  | { name: 'studying'; kind: StudyKind; length: number; steps: number; study: Study; volatileReads: number }
  | { name: 'due-for-check'; loop: IdleLoop }
  | { name: 'checking'; from: Position; volatileReads: number }
  | { name: 'parked'; at: Position }
  | { name: 'interrupted'; at: Position };

/** A turn that looks for an idle loop. A `check` runs one lap of a known loop at full speed; the others interpret. */
export interface Probe {
  readonly kind: StudyKind | 'check';
  readonly length: number;
}

export interface IdleFinderState {
  phase: Phase;
  past: LoopMemory;
}

const WORKING: Phase = { name: 'working' };
/** A study starts over at these steps: the hart may not have been in its loop yet, or had old values on its stack. */
const FRESH_STARTS = [16, 1024, 1 << 15];
/** A hart that changes memory with interrupts off for longer than this looks like a busy kernel, not an idle one. */
const LONGEST_LOCKED_STRETCH = 2048;
const LINES = Slot.INTERRUPT_LINES * 2;

/** Finds out when one hart is in an idle loop, and parks it. `Waker` decides when it runs again. */
export class IdleFinder {
  // What the phase means to the policy, which asks several times in each turn.
  parkedIn: IdleLoop | undefined = undefined;
  isInterrupted = false;
  isDueForLongStudy = false;

  private parkedAt: Position | undefined = undefined;
  private phase: Phase = WORKING;
  private past = emptyLoopMemory();
  /** The last answer of `knownLoopHere`, with what it was asked. */
  private readonly lookup: { place: number; known?: readonly IdleLoop[]; loop?: IdleLoop } = {
    place: 0,
    known: undefined,
    loop: undefined,
  };

  constructor(
    readonly hart: Hart,
    private readonly memory: Int32Array,
  ) {}

  /** Whether the hart is parked, or in a loop where it may soon be. */
  get seemsIdle(): boolean {
    return this.parkedIn !== undefined || this.knownLoopHere() !== undefined;
  }

  /** Whether memory that the parked hart's loop depends on has changed. */
  get memoryChanged(): boolean {
    return this.parkedAt !== undefined && !this.memoryIsAsAt(this.parkedAt);
  }

  /** Whether another hart holds a lock that the parked hart's loop takes and releases. */
  get wouldMeetHeldLock(): boolean {
    return this.parkedIn !== undefined && this.hasHeldLock(this.parkedIn);
  }

  /** Whether an interrupt line of the parked hart has changed. Its loop may read `mip`, or let the interrupt in later. */
  get linesChanged(): boolean {
    return this.parkedAt !== undefined && this.hart.words[LINES] !== this.parkedAt.state[LINES];
  }

  /** Lets the hart run as a working one, whatever it was doing. */
  wake(): void {
    this.enter(WORKING);
  }

  /** Lets a parked hart go round its loop once, to see what has changed. */
  wakeToLook(): void {
    const loop = this.knownLoopHere();
    this.enter(loop ? { name: 'due-for-check', loop } : WORKING);
  }

  wakeForInterrupt(): void {
    const at = this.parkedAt;
    this.enter(at?.loop.isPreemptible ? { name: 'interrupted', at } : WORKING);
  }

  wakeForProof(): void {
    const loop = this.parkedIn;
    if (loop) this.enter({ name: 'due-for-study', kind: 'proof', length: loop.period });
  }

  /** Begins the probe that is due, if one is. */
  beginProbe(): Probe | undefined {
    const { phase, hart } = this;
    const { volatileReads } = hart;
    if (phase.name === 'due-for-study') {
      const { kind, length } = phase;
      this.enter({ name: 'studying', kind, length, steps: 0, study: beginStudy(hart), volatileReads });
      return phase;
    }
    if (phase.name !== 'due-for-check') return undefined;
    this.enter({ name: 'checking', from: this.positionIn(phase.loop), volatileReads });
    return { kind: 'check', length: phase.loop.period };
  }

  /** To be called before each access to RAM in a study. */
  readonly noteAccess = (offset: number, size: number): void => {
    if (this.phase.name === 'studying') noteAccess(this.phase.study, this.memory, offset, size);
  };

  /** To be called after each step of a study. Returns whether it is over. */
  noteStep(): boolean {
    const { phase, hart } = this;
    if (phase.name !== 'studying' || hart.volatileReads !== phase.volatileReads) return true;
    const loop = noteStep(phase.study, this.memory, hart);
    if (loop) {
      this.parkIfSafe(this.positionIn(loop));
      return true;
    }
    const { changes, stepsSincePreemptible } = phase.study;
    if (this.past.known.length > 0 && changes.size > 0 && stepsSincePreemptible > LONGEST_LOCKED_STRETCH) return true;
    if (phase.kind === 'study' && FRESH_STARTS.includes(++phase.steps)) phase.study = beginStudy(hart);
    return false;
  }

  /** To be called at the end of each of the hart's turns. */
  endTurn(endedAtHeldLock: boolean): void {
    const { phase, hart } = this;
    if (endedAtHeldLock) {
      this.past.checkMetLock ||= phase.name === 'checking';
      const spin = knownSpinAt(this.past, hart, hart.platform.mmu.lastStoreAt >> 2);
      if (spin) this.enter({ name: 'parked', at: this.positionIn(spin) });
      else this.enter({ name: 'due-for-study', kind: 'study', length: StudyLength.SHORT });
    } else if (phase.name === 'working') {
      this.planProbe();
    } else if (phase.name === 'interrupted') {
      // It keeps the old values, so what the handler or another hart changed meanwhile still wakes it.
      if (!hart.interruptReady && isInState(hart, phase.at.state)) this.enter({ name: 'parked', at: phase.at });
      else this.planProbe();
    } else if (phase.name === 'checking') {
      this.endCheck(phase.from, hart.volatileReads !== phase.volatileReads);
    } else if (phase.name === 'studying') {
      this.enter(WORKING);
      if (phase.length > StudyLength.SHORT) noteFailedLongStudy(this.past, hart);
    }
  }

  reset(): void {
    this.enter(WORKING);
    this.past = emptyLoopMemory();
  }

  save(): IdleFinderState {
    return copyOf({ phase: this.phase, past: this.past });
  }

  restore(state: IdleFinderState): void {
    const { phase, past } = copyOf(state);
    this.past = past;
    this.enter(phase);
  }

  private enter(phase: Phase): void {
    this.phase = phase;
    this.parkedAt = phase.name === 'parked' ? phase.at : undefined;
    this.parkedIn = this.parkedAt?.loop;
    this.isInterrupted = phase.name === 'interrupted';
    this.isDueForLongStudy =
      phase.name === 'due-for-study' && phase.kind === 'study' && phase.length > StudyLength.SHORT;
  }

  private knownLoopHere(): IdleLoop | undefined {
    const { lookup } = this;
    const { known } = this.past;
    const place = placeOf(this.hart);
    if (place !== lookup.place || known !== lookup.known) {
      lookup.place = place;
      lookup.known = known;
      lookup.loop = known.find((loop) => loop.places.has(place));
    }
    return lookup.loop;
  }

  private endCheck(from: Position, readClockOrDevice: boolean): void {
    const { hart } = this;
    this.enter(WORKING);
    if (!readClockOrDevice && isInState(hart, from.state) && this.memoryIsAsAt(from)) this.parkIfSafe(from);
    // The first lap may only have overwritten what an interrupt left on the stack.
    else if (hart.isPreemptible && this.seemsIdle) this.planProbe();
  }

  private planProbe(): void {
    const { hart, past } = this;
    const suspect = hart.waiting ? undefined : suspectLoop(past, hart, this.knownLoopHere());
    if (suspect === undefined) this.enter(WORKING);
    else if (typeof suspect === 'number') this.enter({ name: 'due-for-study', kind: 'study', length: suspect });
    else this.enter({ name: 'due-for-check', loop: suspect });
    // While busy harts keep taking its locks it would fail check after check, so it waits for a poll instead.
    if (typeof suspect === 'object' && past.checkMetLock)
      this.parkIfSafe({ loop: suspect, state: stateOf(hart), values: undefined });
    past.checkMetLock = false;
  }

  private positionIn(loop: IdleLoop): Position {
    return { loop, state: stateOf(this.hart), values: valuesAt(this.memory, loop.footprint) };
  }

  private memoryIsAsAt({ loop, values }: Position): boolean {
    return values !== undefined && stillHolds(this.memory, loop.footprint, values);
  }

  private hasHeldLock({ locks, changes }: IdleLoop): boolean {
    return locks.some((word) => this.memory[word] !== 0 && changes.has(word));
  }

  /** A hart is not parked where it might hold a lock, for which the others would then wait. */
  private parkIfSafe(at: Position): void {
    const { loop } = at;
    if (!loop.isPreemptible && loop.changes.size > 0) return;
    rememberLoop(this.past, loop);
    if (loop.isPreemptible === this.hart.isPreemptible && !this.hasHeldLock(loop)) this.enter({ name: 'parked', at });
  }
}

/** Shares what is never changed in place. */
function copyOf({ phase, past }: IdleFinderState): IdleFinderState {
  return {
    phase: phase.name === 'studying' ? structuredClone(phase) : phase,
    past: { ...past, recent: past.recent.slice() },
  };
}
