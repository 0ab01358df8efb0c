import { NO_RESERVATION, Slot } from '../cpu/state.js';
import { GRABS_LEFT_AT } from '../layout.js';
import { FrozenPolicy } from './frozen/frozen-policy.js';
import { LivePolicy } from './live/live-policy.js';
import { cutTurn, type Idleness, type Policy, type PolicyParts, type Progress } from './policy.js';
import { RecordedPolicy, type RecordedPolicyState } from './recorded-policy.js';
import { LATEST_TIMING, type Timing } from './timing.js';
import { TurnLog } from './turn-log.js';

export interface SchedulerState {
  progress: Progress;
  policy: unknown;
  /** Present while the machine follows a recording. */
  recorded: RecordedPolicyState | undefined;
}

export interface SchedulerOptions extends Omit<PolicyParts, 'progress'> {
  timing: Timing;
  /** False keeps every hart running that is not in `wfi`. */
  parking: boolean;
  /** A recording's turns, to follow until they end or an input comes that is not in it. */
  turns: Uint8Array | null;
  /** Called when no hart can run. It may raise an interrupt. */
  onIdle(): void;
}

const GRABS_LEFT = GRABS_LEFT_AT >> 2;

/**
 * Runs the harts in turns, and moves the clock with their steps; a policy chooses the turns. The next turn is chosen
 * the moment one ends, so the state after any step is the same however the host cut up the run. All that this class
 * does to the machine is part of the recording format. docs/developers/scheduler.md has the design.
 */
export class Scheduler {
  private readonly progress: Progress;
  private readonly parts: PolicyParts;
  private readonly ownPolicy: Policy;
  private readonly recorded: RecordedPolicy | undefined;
  /** The one that is in charge now. */
  private policy: Policy;
  private log: TurnLog | undefined;

  constructor(private readonly options: SchedulerOptions) {
    const { harts, timing, parking, turns } = options;
    this.progress = { turn: undefined, steps: 0, lastHart: harts.length - 1, allowed: -1 };
    this.parts = { ...options, progress: this.progress };
    this.ownPolicy =
      timing === LATEST_TIMING ? new LivePolicy(this.parts, parking) : new FrozenPolicy(this.parts, timing);
    this.recorded = turns ? new RecordedPolicy(this.parts, turns) : undefined;
    this.policy = this.recorded ?? this.ownPolicy;
  }

  get steps(): number {
    return this.progress.steps + this.parts.executor.stepsInFlight;
  }

  get isIdle(): boolean {
    return this.progress.turn === undefined;
  }

  /** The hart whose turn it is, or was last. */
  get currentHart(): number {
    return this.progress.lastHart;
  }

  idlenessOf(hart: number): Idleness | undefined {
    return this.policy.idlenessOf(hart);
  }

  ticksIntoTurn(): number {
    const { turn } = this.progress;
    return turn ? (turn.used + this.parts.executor.stepsInFlight) / turn.stepsPerTick : 0;
  }

  alarmScheduled(deadline: number): void {
    const { turn } = this.progress;
    if (turn && deadline < turn.endsAt) cutTurn(this.parts);
  }

  /** The running hart waits for an interrupt, or has failed to take a lock. */
  yieldTurn(): void {
    const { harts, memory } = this.parts;
    if (harts[this.progress.lastHart].waiting || --memory[GRABS_LEFT] === 0) cutTurn(this.parts);
  }

  /** Logs every turn, from the first on. The machine must not have run yet, or had an input. */
  recordTurns(): TurnLog {
    if (!this.log) {
      this.log = new TurnLog();
      this.log.addChange(0);
      this.log.addChoice(0, this.progress.turn, undefined);
    }
    return this.log;
  }

  /** Takes up to `limit` steps of the current turn. */
  advance(limit: number): void {
    const { progress } = this;
    const { memory } = this.parts;
    const { turn } = progress;
    if (!turn) return;
    memory[GRABS_LEFT] = turn.grabsLeft;
    const taken = this.policy.run(turn, Math.min(turn.length - turn.used, limit));
    turn.grabsLeft = memory[GRABS_LEFT];
    turn.used += taken;
    progress.steps += taken;
    if (this.policy === this.recorded && this.recorded.isOverrun) this.leaveRecording();
    this.settle();
  }

  /** To be called after each input and each reset. */
  afterChange(): void {
    this.log?.addChange(this.progress.steps);
    if (this.policy === this.recorded && !this.recorded.passChange()) this.leaveRecording();
    this.settle();
  }

  /** Cuts the turn, wakes every parked hart, and lets only the given set run from here on. */
  restart(allowed: number = this.progress.allowed): void {
    this.progress.allowed = allowed;
    this.policy.wakeAll();
    cutTurn(this.parts);
  }

  reset(): void {
    this.policy.reset();
    this.restart();
    this.afterChange();
  }

  save(): SchedulerState {
    const recorded = this.policy === this.recorded ? this.recorded.save() : undefined;
    return { progress: structuredClone(this.progress), policy: this.ownPolicy.save(), recorded };
  }

  restore({ progress, policy, recorded }: SchedulerState): void {
    Object.assign(this.progress, structuredClone(progress));
    this.ownPolicy.restore(policy);
    if (recorded) this.recorded?.restore(recorded);
    this.policy = (recorded && this.recorded) ?? this.ownPolicy;
  }

  /** Ends the turn if it is over, and begins the next if a hart can run. */
  private settle(): void {
    for (;;) {
      const { turn } = this.progress;
      if (turn && !this.policy.tryToEnd(turn)) return;
      this.closeTurn();
      if (this.beginTurn()) continue;
      this.options.onIdle();
      if (!this.beginTurn()) return;
    }
  }

  /** Adds the turn's time to the clock, which rings the alarms that are then due. */
  private closeTurn(): void {
    const { turn } = this.progress;
    this.progress.turn = undefined;
    if (turn) this.parts.clock.advance(turn.used / turn.stepsPerTick);
  }

  private beginTurn(): boolean {
    const { progress, policy } = this;
    const idleness = this.log && policy.idlenessOf(progress.lastHart);
    const turn = policy.beginTurn();
    this.log?.addChoice(progress.steps, turn, idleness);
    if (!turn) return false;
    const hart = this.parts.harts[turn.hart];
    hart.waiting = false;
    // Another hart may have stored to the reserved address.
    if (turn.hart !== progress.lastHart) hart.x[Slot.RESERVATION] = NO_RESERVATION;
    progress.lastHart = turn.hart;
    progress.turn = turn;
    return true;
  }

  private leaveRecording(): void {
    this.policy = this.ownPolicy;
    this.closeTurn();
  }
}
