import type { Hart } from '../../cpu/hart.js';
import { cutTurn, type Idleness, type Policy, type PolicyParts, type Turn } from '../policy.js';
import { Contention, GRABS } from './contention.js';
import { IdleFinder, type IdleFinderState, type Probe } from './idle-finder.js';
import { endPoll, pollAfterInterrupt, pollLessOften } from './polling.js';
import { TurnLengths, type TurnLengthsState } from './turn-lengths.js';
import { Waker, type WakerState } from './waker.js';

type TurnKind =
  /** It has a random length, and may end anywhere. */
  | 'ordinary'
  /** Likewise, in a spell without parking. */
  | 'unparked'
  /** It ends as soon as the hart takes interrupts, and so holds no spin lock. */
  | 'leave-locks'
  /** A parked hart serves its interrupts. */
  | 'interrupt'
  | Probe['kind'];

interface LivePolicyState {
  kind: TurnKind;
  hasSpun: boolean;
  contention: ReadonlyMap<number, number>;
  lengths: TurnLengthsState;
  waker: WakerState;
  finders: IdleFinderState[];
}

/** The most steps that a hart gets to leave its locks, or to serve an interrupt. */
const STEPS_TO_LEAVE_LOCKS = 2048;

const holdsNoLock = (hart: Hart): boolean => hart.isPreemptible;
const hasServedInterrupts = (hart: Hart): boolean => hart.isPreemptible && !hart.interruptReady;

/** What ends a turn before its length, if anything does. */
function earlyEndOf(kind: TurnKind): ((hart: Hart) => boolean) | undefined {
  if (kind === 'leave-locks') return holdsNoLock;
  return kind === 'interrupt' ? hasServedInterrupts : undefined;
}

const mayBeExtended = (kind: TurnKind): boolean => kind === 'ordinary' || kind === 'study' || kind === 'check';

const isInterpreted = (kind: TurnKind): boolean => kind === 'study' || kind === 'proof';

/**
 * Gives turns to the awake harts in rotation. `TurnLengths` says how long they are, each hart's `IdleFinder` parks it,
 * and `Waker` wakes it. Recordings do not depend on any of this.
 */
export class LivePolicy implements Policy<LivePolicyState> {
  private readonly finders: readonly IdleFinder[];
  private readonly lengths: TurnLengths;
  private readonly waker: Waker;
  private readonly contention = new Contention();
  /** Of the current turn. */
  private kind: TurnKind = 'ordinary';
  /** The current turn has had its extra grabs of a busy lock. */
  private hasSpun = false;

  constructor(
    private readonly parts: PolicyParts,
    private readonly parksHarts: boolean,
  ) {
    this.finders = parts.harts.map((hart) => new IdleFinder(hart, parts.memory));
    this.lengths = new TurnLengths(parts.harts.length, parts.seed);
    this.waker = new Waker(parts, this.finders);
  }

  beginTurn(): Turn | undefined {
    const { finders, waker } = this;
    const { progress, clock } = this.parts;
    const awake = waker.wakeHarts();
    if (awake === 0) return undefined;
    let hart = progress.lastHart;
    do hart = (hart + 1) % finders.length;
    while (!waker.isAwake(finders[hart]));
    this.lengths.noteTurn(hart, progress.steps);
    const wanted = this.chooseKind(finders[hart]);
    // Harts that are about to be parked take no share of the time of one that works.
    const isLone = this.kind === 'ordinary' && this.worksAlone(finders[hart]);
    const stepsPerTick = this.parts.stepsPerTick * (isLone ? 1 : awake);
    const { now, nextAlarm } = clock;
    const length = Math.max(1, Math.min(wanted, (nextAlarm - now) * stepsPerTick));
    this.hasSpun = false;
    const grabsLeft = this.grabsFor(finders[hart], length);
    return { hart, stepsPerTick, length, used: 0, grabsLeft, endsAt: now + length / stepsPerTick, isCut: false };
  }

  run(turn: Turn, budget: number): number {
    const { executor } = this.parts;
    const finder = this.finders[turn.hart];
    const { hart } = finder;
    const isDone = earlyEndOf(this.kind);
    if (isDone) return executor.runUntil(hart, budget, isDone);
    if (!isInterpreted(this.kind)) return executor.run(hart, budget);
    const { mmu } = hart.platform;
    mmu.observer = finder.noteAccess;
    const taken = executor.trace(hart, budget, () => finder.noteStep() && cutTurn(this.parts));
    mmu.observer = undefined;
    return taken;
  }

  tryToEnd(turn: Turn): boolean {
    const finder = this.finders[turn.hart];
    if (!turn.isCut && turn.used < turn.length && !earlyEndOf(this.kind)?.(finder.hart)) return false;
    if (this.shouldSpinOn(turn, finder)) {
      this.hasSpun = true;
      turn.isCut = false;
      turn.grabsLeft = GRABS.atBusyLock;
      return false;
    }
    if (this.shouldLeaveLocks(turn, finder)) {
      this.kind = 'leave-locks';
      turn.length += STEPS_TO_LEAVE_LOCKS;
      turn.grabsLeft = Math.min(turn.grabsLeft, this.grabsFor(finder, turn.length));
      return false;
    }
    if (this.parksHarts && this.kind !== 'unparked') finder.endTurn(turn.grabsLeft === 0);
    this.noteOutcome(finder);
    return true;
  }

  idlenessOf(hart: number): Idleness | undefined {
    const loop = this.finders[hart].parkedIn;
    return loop && (loop.isPreemptible ? 'parked' : 'spinning');
  }

  wakeAll(): void {
    for (const finder of this.finders) finder.wake();
    this.waker.state.polling.isUnanswered = false;
  }

  reset(): void {
    for (const finder of this.finders) finder.reset();
  }

  save(): LivePolicyState {
    const finders = this.finders.map((finder) => finder.save());
    const { kind, hasSpun, contention, lengths, waker } = this;
    return {
      kind,
      hasSpun,
      contention: contention.save(),
      lengths: lengths.save(),
      waker: structuredClone(waker.state),
      finders,
    };
  }

  restore({ kind, hasSpun, contention, lengths, waker, finders }: LivePolicyState): void {
    this.kind = kind;
    this.hasSpun = hasSpun;
    this.contention.restore(contention);
    this.lengths.restore(lengths);
    this.waker.state = structuredClone(waker);
    for (const [id, state] of finders.entries()) this.finders[id].restore(state);
  }

  /** Sets the kind of the hart's turn, and returns its length. */
  private chooseKind(finder: IdleFinder): number {
    if (this.waker.isInSpell) {
      this.kind = 'unparked';
      return this.lengths.short();
    }
    // A long study fails if it meets a held lock, so the harts before it in the rotation get out of the way.
    const makesWay = !finder.isDueForLongStudy && this.finders.some((other) => other.isDueForLongStudy);
    if (makesWay || finder.isInterrupted) {
      this.kind = finder.isInterrupted ? 'interrupt' : 'leave-locks';
      return STEPS_TO_LEAVE_LOCKS;
    }
    const probe = finder.beginProbe();
    this.kind = probe?.kind ?? 'ordinary';
    return probe?.length ?? this.ordinaryLength(finder);
  }

  private ordinaryLength(finder: IdleFinder): number {
    const { hart, seemsIdle } = finder;
    const { steps } = this.parts.progress;
    if (!this.worksAlone(finder)) return this.lengths.shared(hart.id, seemsIdle, steps);
    // Polls come between turns, so a lone turn lasts no longer than the time from one to the next.
    const { polling } = this.waker.state;
    const length = this.lengths.lone(hart.id, seemsIdle, steps, polling.interval);
    pollLessOften(polling);
    return length;
  }

  private grabsFor(finder: IdleFinder, length: number): number {
    // A study runs on at a held lock, or a deadlock would never be seen to be one.
    if (isInterpreted(this.kind)) return length + 1;
    return finder.seemsIdle ? GRABS.idle : GRABS.first;
  }

  private shouldSpinOn(turn: Turn, finder: IdleFinder): boolean {
    if (turn.grabsLeft !== 0 || turn.used >= turn.length || this.hasSpun || finder.seemsIdle) return false;
    return this.contention.noteWait(finder.hart.platform.mmu.lastStoreAt);
  }

  /** A hart that is alone or idle races with nobody, and stopping it inside a lock would only hold up the others. */
  private shouldLeaveLocks(turn: Turn, finder: IdleFinder): boolean {
    if (!mayBeExtended(this.kind) || turn.isCut || finder.hart.isPreemptible) return false;
    return finder.seemsIdle || this.worksAlone(finder);
  }

  private worksAlone(finder: IdleFinder): boolean {
    for (const other of this.finders)
      if (other !== finder && this.waker.isAwake(other) && !other.seemsIdle) return false;
    return true;
  }

  /** Tells the other parts how the hart's turn ended. */
  private noteOutcome(finder: IdleFinder): void {
    const { hart, parkedIn } = finder;
    const { steps } = this.parts.progress;
    const { polling } = this.waker.state;
    this.waker.noteTurn(finder, this.kind === 'proof');
    if (this.kind === 'interrupt' && parkedIn) pollAfterInterrupt(polling, steps);
    if (polling.isUnanswered && polling.lastHart === hart.id) endPoll(polling, !finder.seemsIdle);
    const waitsForFlag = parkedIn !== undefined && !parkedIn.isPreemptible && parkedIn.locks.length === 0;
    if (parkedIn || hart.waiting) this.lengths.noteSleep(hart.id, waitsForFlag, steps);
  }
}
