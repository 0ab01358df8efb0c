import type { Clock } from '../clock.js';
import type { Executor } from '../cpu/executor.js';
import type { Hart } from '../cpu/hart.js';
import { NO_RESERVATION, Slot } from '../cpu/state.js';
import { GRABS_LEFT_AT } from '../layout.js';
import { IdleWatch, type IdleWatchState } from './idle-watch.js';
import { type Lockstep, longestTurn, noteWaking } from './lockstep.js';
import { Random } from './random.js';
import type { TimingRules } from './timing.js';

interface Turn {
  hart: number;
  length: number;
  used: number;
  /** Harts run side by side in guest time, so with more of them awake each step moves the clock less. */
  stepsPerTick: number;
  endsAt: number;
  grabsLeft: number;
  /**
   * An `ordinary` turn may be followed at once by a `tail`, which ends where the hart can hold no spin lock.
   * In an `interrupt` turn, a hart that was parked serves its interrupts.
   */
  kind: 'ordinary' | 'probe' | 'tail' | 'interrupt';
}

interface Progress {
  turn: Turn | undefined;
  steps: number;
  lastHart: number;
  /** The set of harts that may run. */
  allowed: number;
  /** For each hart, the longest next turn. It starts short on waking, when the hart is likely to go idle again. */
  allowances: number[];
  lockstep: Lockstep;
  /** How long a lone hart runs before a parked one gets to look for work, and when that may next happen. */
  pollInterval: number;
  nextPollAt: number;
  /** When an interrupt turn may next bring a poll forward. */
  nextInterruptPollAt: number;
  /** The hart that was last woken to look for work. */
  pollingHart: number;
  /** The hart that waits to make a long study. Until it has, the others only run tails. */
  hartToStudy: number;
}

export interface SchedulerState {
  progress: Progress;
  random: number;
  watches: IdleWatchState[];
}

export interface SchedulerOptions {
  seed: number;
  rules: TimingRules;
  stepsPerTick: number;
  /** Called when no hart can run. It may raise an interrupt. */
  onIdle(): void;
}

// Turn lengths as powers of two. Short ones let races happen, and long ones carry most of the work.
const SHORTEST_TURN = 9;
const LONGEST_TURN = 17;
const LONGEST_TAIL = 2048;
/** A real core spins a while on a held lock, and kernels that count contention must see it do so. */
const GRABS_BEFORE_YIELD = 32;
const WAKING_ALLOWANCE = 2048;
const IDLE_ALLOWANCE = 512;
const LEAST_POLL_INTERVAL = 1 << 14;
const LONGEST_LONE_TURN = 1 << 21;
/** By seed. With the first, parked harts mostly wait for their timer; with the last they join in at once. */
const MOST_POLL_INTERVALS = [1 << 24, 1 << 22, 1 << 20, 1 << 18];
const GRABS_LEFT = GRABS_LEFT_AT >> 2;
const NOBODY = -1;
/** Less than a timer's period, and more than the spread of the harts' timers. */
const STEPS_BETWEEN_INTERRUPT_POLLS = 1 << 22;

const ENDS_EARLY: Partial<Record<Turn['kind'], (hart: Hart) => boolean>> = {
  tail: (hart) => hart.isPreemptible,
  interrupt: (hart) => hart.isPreemptible && !hart.interruptReady,
};

/**
 * Deals out turns, counted in steps, to the harts. The next turn is chosen the moment one ends, so the state after
 * any step is the same however the host cut up the run.
 */
export class Scheduler {
  readonly watches: readonly IdleWatch[];
  private progress: Progress;
  private readonly random: Random;
  private yieldRequested = false;

  constructor(
    private readonly harts: readonly Hart[],
    private readonly executor: Executor,
    private readonly clock: Clock,
    private readonly memory: Int32Array,
    private readonly options: SchedulerOptions,
  ) {
    this.watches = harts.map((hart) => new IdleWatch(hart, memory, options.rules));
    this.random = new Random(options.seed | 0);
    this.progress = {
      turn: undefined,
      steps: 0,
      lastHart: harts.length - 1,
      allowed: -1,
      allowances: harts.map(() => WAKING_ALLOWANCE),
      lockstep: { waitingSince: harts.map(() => undefined), until: 0 },
      pollInterval: LEAST_POLL_INTERVAL,
      nextPollAt: 0,
      nextInterruptPollAt: 0,
      pollingHart: NOBODY,
      hartToStudy: NOBODY,
    };
  }

  get steps(): number {
    return this.progress.steps + this.executor.stepsInFlight;
  }

  get isIdle(): boolean {
    return this.progress.turn === undefined;
  }

  /** The hart whose turn it is, or was last. */
  get currentHart(): number {
    return this.progress.lastHart;
  }

  ticksIntoTurn(): number {
    const { turn } = this.progress;
    return turn ? (turn.used + this.executor.stepsInFlight) / turn.stepsPerTick : 0;
  }

  alarmScheduled(deadline: number): void {
    const { turn } = this.progress;
    if (turn && deadline < turn.endsAt) this.cutTurn();
  }

  /** The running hart waits for an interrupt, or has failed to take a lock. */
  yieldTurn(): void {
    if (this.harts[this.progress.lastHart].waiting || --this.memory[GRABS_LEFT] === 0) this.cutTurn();
  }

  /** Takes up to `limit` steps of the current turn. */
  advance(limit: number): void {
    const { progress, executor } = this;
    const { turn } = progress;
    if (!turn) return;
    const hart = this.harts[turn.hart];
    const watch = this.watches[turn.hart];
    const budget = Math.min(turn.length - turn.used, limit);
    const isDone = ENDS_EARLY[turn.kind];
    let taken: number;
    this.memory[GRABS_LEFT] = turn.grabsLeft;
    if (watch.isTracing) {
      hart.platform.mmu.observer = watch.noteAccess;
      taken = executor.trace(hart, budget, () => watch.afterStep() && this.cutTurn());
      hart.platform.mmu.observer = undefined;
    } else if (isDone) {
      taken = executor.runUntil(hart, budget, isDone);
    } else {
      taken = executor.run(hart, budget);
    }
    turn.grabsLeft = this.memory[GRABS_LEFT];
    turn.used += taken;
    progress.steps += taken;
    this.settle();
  }

  /** Ends the turn if it is over, and starts one if it can. Also follows each change from outside. */
  settle(): void {
    const { progress } = this;
    for (;;) {
      const { turn } = progress;
      if (turn && !this.isOver(turn)) return;
      if (turn) this.endTurn(turn);
      this.yieldRequested = false;
      if (progress.turn || this.beginTurn()) continue;
      this.options.onIdle();
      if (!this.beginTurn()) return;
    }
  }

  /** Ends the turn, wakes every parked hart, and lets only the given set run from here on. */
  restart(allowed = this.progress.allowed): void {
    this.progress.allowed = allowed;
    this.progress.hartToStudy = NOBODY;
    for (const watch of this.watches) {
      watch.forgetTurn();
      if (watch.parkedIn) watch.wake();
    }
    this.cutTurn();
  }

  save(): SchedulerState {
    const watches = this.watches.map((watch) => watch.save());
    return { progress: structuredClone(this.progress), random: this.random.state, watches };
  }

  restore({ progress, random, watches }: SchedulerState): void {
    this.progress = structuredClone(progress);
    this.random.state = random;
    this.yieldRequested = false;
    for (const [id, state] of watches.entries()) this.watches[id].restore(state);
  }

  private isOver({ hart, kind, length, used }: Turn): boolean {
    return this.yieldRequested || used === length || ENDS_EARLY[kind]?.(this.harts[hart]) === true;
  }

  private cutTurn(): void {
    this.yieldRequested = this.progress.turn !== undefined;
    this.executor.halt();
  }

  private endTurn(turn: Turn): void {
    const { progress } = this;
    const watch = this.watches[turn.hart];
    // A hart that is alone or idle races with nobody, and stopping it inside a lock would only hold up the others.
    const alone = turn.stepsPerTick === this.options.stepsPerTick;
    if (
      turn.kind === 'ordinary' &&
      !this.yieldRequested &&
      !this.harts[turn.hart].isPreemptible &&
      (alone || watch.seemsIdle)
    ) {
      turn.kind = 'tail';
      turn.length += LONGEST_TAIL;
      return;
    }
    watch.endTurn(this.yieldRequested);
    if (turn.kind === 'interrupt' && watch.parkedIn && progress.steps >= progress.nextInterruptPollAt) {
      // One hart looks for work on behalf of all whom the timer woke.
      progress.nextPollAt = 0;
      progress.nextInterruptPollAt = progress.steps + STEPS_BETWEEN_INTERRUPT_POLLS;
    }
    if (watch.wantsQuiet && progress.hartToStudy === NOBODY) progress.hartToStudy = turn.hart;
    if (progress.pollingHart === turn.hart) {
      // Where one hart found work, there may be some for the next.
      if (watch.seemsIdle) {
        this.lengthenPollInterval(this.options.rules.pollBackoff);
      } else {
        progress.pollInterval = LEAST_POLL_INTERVAL;
        progress.nextPollAt = 0;
      }
      progress.pollingHart = NOBODY;
    }
    // Only a study parks a hart with interrupts off, and it starts with more grabs than steps.
    const waitsForFlag = watch.parkedIn?.preemptible === false && turn.grabsLeft > turn.length;
    if (waitsForFlag && this.options.rules.lockstepSteps > 0)
      progress.lockstep.waitingSince[turn.hart] = progress.steps;
    progress.turn = undefined;
    this.clock.advance(turn.used / turn.stepsPerTick);
  }

  private beginTurn(): boolean {
    const { progress, harts } = this;
    let awake = 0;
    for (let id = 0; id < harts.length; id++) if (this.isAwake(id)) awake++;
    for (let distance = 1; distance <= harts.length; distance++) {
      const id = (progress.lastHart + distance) % harts.length;
      const wasAwake = this.isAwake(id);
      if (!wasAwake && !this.tryToWake(id, awake > 0)) continue;
      // Another hart may have stored to the reserved address.
      if (id !== progress.lastHart) harts[id].x[Slot.RESERVATION] = NO_RESERVATION;
      progress.lastHart = id;
      progress.turn = this.planTurn(id, wasAwake ? awake : awake + 1);
      return true;
    }
    return false;
  }

  private planTurn(hart: number, awake: number): Turn {
    const { progress } = this;
    const { now, nextAlarm } = this.clock;
    const watch = this.watches[hart];
    noteWaking(progress.lockstep, hart, progress.steps + this.options.rules.lockstepSteps);
    if (progress.hartToStudy === hart) progress.hartToStudy = NOBODY;
    const probe = progress.hartToStudy === NOBODY ? watch.beginTurn() : undefined;
    const unplanned = progress.hartToStudy === NOBODY ? 'ordinary' : 'tail';
    const kind = probe ? 'probe' : watch.isServingInterrupt ? 'interrupt' : unplanned;
    const wanted = probe ?? (kind === 'ordinary' ? this.drawLength(hart, awake === 1) : LONGEST_TAIL);
    const stepsPerTick = this.options.stepsPerTick * awake;
    const length = Math.max(1, Math.min(wanted, (nextAlarm - now) * stepsPerTick));
    // A study runs on, or a deadlock would never be seen to be one.
    const grabsLeft = watch.isTracing ? length + 1 : watch.seemsIdle ? 1 : GRABS_BEFORE_YIELD;
    return { hart, length, used: 0, stepsPerTick, endsAt: now + length / stepsPerTick, grabsLeft, kind };
  }

  private drawLength(hart: number, alone: boolean): number {
    const { progress, random } = this;
    const busyAllowance = Math.min(progress.allowances[hart], longestTurn(progress.lockstep, progress.steps));
    const allowance = this.watches[hart].seemsIdle ? IDLE_ALLOWANCE : busyAllowance;
    progress.allowances[hart] = Math.min(allowance * 4, LONGEST_LONE_TURN);
    if (!alone) return Math.min(allowance, random.ofAnyScale(SHORTEST_TURN, LONGEST_TURN));
    const half = Math.min(allowance, progress.pollInterval) >> 1;
    this.lengthenPollInterval(2);
    return half + random.below(half);
  }

  private lengthenPollInterval(factor: number): void {
    const { progress } = this;
    progress.pollInterval = Math.min(progress.pollInterval * factor, MOST_POLL_INTERVALS[this.options.seed & 3]);
  }

  private isAwake(id: number): boolean {
    return ((this.progress.allowed >> id) & 1) === 1 && !this.harts[id].waiting && !this.watches[id].parkedIn;
  }

  private tryToWake(id: number, othersAwake: boolean): boolean {
    const { progress } = this;
    const hart = this.harts[id];
    const watch = this.watches[id];
    if (!((progress.allowed >> id) & 1)) return false;
    if (hart.waiting) {
      if (hart.pendingInterrupts === 0) return false;
      hart.waiting = false;
    } else if (hart.interruptReady) {
      watch.wakeForInterrupt();
    } else {
      // An idle loop reads what busy harts write all the time, and seldom finds work there; so it looks less and less.
      const rationed = othersAwake && watch.parkedIn?.preemptible;
      if ((rationed && progress.steps < progress.nextPollAt) || !watch.memoryChanged) return false;
      if (rationed) {
        progress.nextPollAt = progress.steps + progress.pollInterval / 2;
        progress.pollingHart = id;
      }
      watch.wake();
    }
    progress.allowances[id] = WAKING_ALLOWANCE;
    return true;
  }
}
