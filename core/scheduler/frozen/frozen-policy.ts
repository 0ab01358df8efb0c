import type { Hart } from '../../cpu/hart.js';
import { cutTurn, type Idleness, isAllowed, type Policy, type PolicyParts, type Turn } from '../policy.js';
import { Random } from '../random.js';
import { IdleWatch, type IdleWatchState } from './idle-watch.js';
import { type Lockstep, longestTurn, noteWaking } from './lockstep.js';
import { FROZEN_RULES, type FrozenRules } from './rules.js';

/**
 * An `ordinary` turn may be followed at once by a `tail`, which ends where the hart can hold no spin lock.
 * In an `interrupt` turn, a hart that was parked serves its interrupts.
 */
type FrozenTurnKind = 'ordinary' | 'probe' | 'tail' | 'interrupt';

interface Plans {
  /** Of the current turn. */
  kind: FrozenTurnKind;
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

interface FrozenPolicyState {
  plans: Plans;
  random: number;
  watches: IdleWatchState[];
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
const NOBODY = -1;
/** Less than a timer's period, and more than the spread of the harts' timers. */
const STEPS_BETWEEN_INTERRUPT_POLLS = 1 << 22;

const ENDS_EARLY: Partial<Record<FrozenTurnKind, (hart: Hart) => boolean>> = {
  tail: (hart) => hart.isPreemptible,
  interrupt: (hart) => hart.isPreemptible && !hart.interruptReady,
};

/** The policy of recordings of versions 1 and 2; see `rules.ts`. */
export class FrozenPolicy implements Policy<FrozenPolicyState> {
  private readonly rules: FrozenRules;
  private readonly watches: readonly IdleWatch[];
  private readonly random: Random;
  private plans: Plans;

  constructor(
    private readonly parts: PolicyParts,
    version: keyof typeof FROZEN_RULES,
  ) {
    const { harts, memory, seed } = parts;
    this.rules = FROZEN_RULES[version];
    this.watches = harts.map((hart) => new IdleWatch(hart, memory, this.rules));
    this.random = new Random(seed | 0);
    this.plans = {
      kind: 'ordinary',
      allowances: harts.map(() => WAKING_ALLOWANCE),
      lockstep: { waitingSince: harts.map(() => undefined), until: 0 },
      pollInterval: LEAST_POLL_INTERVAL,
      nextPollAt: 0,
      nextInterruptPollAt: 0,
      pollingHart: NOBODY,
      hartToStudy: NOBODY,
    };
  }

  beginTurn(): Turn | undefined {
    const { progress, harts } = this.parts;
    let awake = 0;
    for (let id = 0; id < harts.length; id++) if (this.isAwake(id)) awake++;
    for (let distance = 1; distance <= harts.length; distance++) {
      const id = (progress.lastHart + distance) % harts.length;
      if (this.isAwake(id)) return this.planTurn(id, awake);
      if (this.tryToWake(id, awake > 0)) return this.planTurn(id, awake + 1);
    }
    return undefined;
  }

  run(turn: Turn, budget: number): number {
    const { executor, harts } = this.parts;
    const [hart, watch] = [harts[turn.hart], this.watches[turn.hart]];
    const isDone = ENDS_EARLY[this.plans.kind];
    if (!watch.isTracing) return isDone ? executor.runUntil(hart, budget, isDone) : executor.run(hart, budget);
    hart.platform.mmu.observer = watch.noteAccess;
    const taken = executor.trace(hart, budget, () => watch.afterStep() && cutTurn(this.parts));
    hart.platform.mmu.observer = undefined;
    return taken;
  }

  tryToEnd(turn: Turn): boolean {
    const { plans, parts } = this;
    const hart = parts.harts[turn.hart];
    if (!turn.isCut && turn.used < turn.length && !ENDS_EARLY[plans.kind]?.(hart)) return false;
    // A hart that is alone or idle races with nobody, and stopping it inside a lock would only hold up the others.
    const alone = turn.stepsPerTick === parts.stepsPerTick;
    if (plans.kind === 'ordinary' && !turn.isCut && !hart.isPreemptible && (alone || this.watches[hart.id].seemsIdle)) {
      plans.kind = 'tail';
      turn.length += LONGEST_TAIL;
      return false;
    }
    this.endTurn(turn);
    return true;
  }

  idlenessOf(hart: number): Idleness | undefined {
    const loop = this.watches[hart].parkedIn;
    return loop && (loop.preemptible ? 'parked' : 'spinning');
  }

  wakeAll(): void {
    this.plans.hartToStudy = NOBODY;
    for (const watch of this.watches) {
      watch.forgetTurn();
      if (watch.parkedIn) watch.wake();
    }
  }

  reset(): void {
    for (const watch of this.watches) watch.reset();
  }

  save(): FrozenPolicyState {
    const watches = this.watches.map((watch) => watch.save());
    return { plans: structuredClone(this.plans), random: this.random.state, watches };
  }

  restore({ plans, random, watches }: FrozenPolicyState): void {
    this.plans = structuredClone(plans);
    this.random.state = random;
    for (const [id, state] of watches.entries()) this.watches[id].restore(state);
  }

  private endTurn(turn: Turn): void {
    const { plans } = this;
    const watch = this.watches[turn.hart];
    watch.endTurn(turn.isCut);
    if (plans.kind === 'interrupt' && watch.parkedIn && this.parts.progress.steps >= plans.nextInterruptPollAt) {
      // One hart looks for work on behalf of all whom the timer woke.
      plans.nextPollAt = 0;
      plans.nextInterruptPollAt = this.parts.progress.steps + STEPS_BETWEEN_INTERRUPT_POLLS;
    }
    if (watch.wantsQuiet && plans.hartToStudy === NOBODY) plans.hartToStudy = turn.hart;
    if (plans.pollingHart === turn.hart) {
      // Where one hart found work, there may be some for the next.
      if (watch.seemsIdle) {
        this.lengthenPollInterval(this.rules.pollBackoff);
      } else {
        plans.pollInterval = LEAST_POLL_INTERVAL;
        plans.nextPollAt = 0;
      }
      plans.pollingHart = NOBODY;
    }
    // Only a study parks a hart with interrupts off, and it starts with more grabs than steps.
    const waitsForFlag = watch.parkedIn?.preemptible === false && turn.grabsLeft > turn.length;
    if (waitsForFlag && this.rules.lockstepSteps > 0)
      plans.lockstep.waitingSince[turn.hart] = this.parts.progress.steps;
  }

  private planTurn(hart: number, awake: number): Turn {
    const { plans } = this;
    const { now, nextAlarm } = this.parts.clock;
    const watch = this.watches[hart];
    noteWaking(plans.lockstep, hart, this.parts.progress.steps + this.rules.lockstepSteps);
    if (plans.hartToStudy === hart) plans.hartToStudy = NOBODY;
    const probe = plans.hartToStudy === NOBODY ? watch.beginTurn() : undefined;
    const unplanned = plans.hartToStudy === NOBODY ? 'ordinary' : 'tail';
    const kind = probe ? 'probe' : watch.isServingInterrupt ? 'interrupt' : unplanned;
    const wanted = probe ?? (kind === 'ordinary' ? this.drawLength(hart, awake === 1) : LONGEST_TAIL);
    const stepsPerTick = this.parts.stepsPerTick * awake;
    const length = Math.max(1, Math.min(wanted, (nextAlarm - now) * stepsPerTick));
    // A study runs on, or a deadlock would never be seen to be one.
    const grabsLeft = watch.isTracing ? length + 1 : watch.seemsIdle ? 1 : GRABS_BEFORE_YIELD;
    plans.kind = kind;
    return { hart, length, used: 0, stepsPerTick, endsAt: now + length / stepsPerTick, grabsLeft, isCut: false };
  }

  private drawLength(hart: number, alone: boolean): number {
    const { plans, random } = this;
    const busyAllowance = Math.min(plans.allowances[hart], longestTurn(plans.lockstep, this.parts.progress.steps));
    const allowance = this.watches[hart].seemsIdle ? IDLE_ALLOWANCE : busyAllowance;
    plans.allowances[hart] = Math.min(allowance * 4, LONGEST_LONE_TURN);
    if (!alone) return Math.min(allowance, random.ofAnyScale(SHORTEST_TURN, LONGEST_TURN));
    const half = Math.min(allowance, plans.pollInterval) >> 1;
    this.lengthenPollInterval(2);
    return half + random.below(half);
  }

  private lengthenPollInterval(factor: number): void {
    const { plans } = this;
    plans.pollInterval = Math.min(plans.pollInterval * factor, MOST_POLL_INTERVALS[this.parts.seed & 3]);
  }

  private isAwake(id: number): boolean {
    return isAllowed(this.parts.progress, id) && !this.parts.harts[id].waiting && !this.watches[id].parkedIn;
  }

  private tryToWake(id: number, othersAwake: boolean): boolean {
    const { plans } = this;
    const hart = this.parts.harts[id];
    const watch = this.watches[id];
    if (!isAllowed(this.parts.progress, id)) return false;
    if (hart.waiting) {
      if (hart.pendingInterrupts === 0) return false;
    } else if (hart.interruptReady) {
      watch.wakeForInterrupt();
    } else {
      // An idle loop reads what busy harts write all the time, and seldom finds work there; so it looks less and less.
      const rationed = othersAwake && watch.parkedIn?.preemptible;
      if ((rationed && this.parts.progress.steps < plans.nextPollAt) || !watch.memoryChanged) return false;
      if (rationed) {
        plans.nextPollAt = this.parts.progress.steps + plans.pollInterval / 2;
        plans.pollingHart = id;
      }
      watch.wake();
    }
    plans.allowances[id] = WAKING_ALLOWANCE;
    return true;
  }
}
