// What the scheduler and its policies share. The scheduler runs turns and keeps time; a policy chooses the turns.
import type { Clock } from '../clock.js';
import type { Executor } from '../cpu/executor.js';
import type { Hart } from '../cpu/hart.js';

/** Why a hart gets no turns though it is not in `wfi`: it is in an idle loop with interrupts on, or with them off. */
export type Idleness = 'parked' | 'spinning';

/** A stretch of steps that one hart takes while the others stand still. */
export interface Turn {
  readonly hart: number;
  /** Harts run side by side in guest time, so with more of them awake each step moves the clock less. */
  readonly stepsPerTick: number;
  /** The most steps that it may take. */
  length: number;
  /** The steps that it has taken. */
  used: number;
  /** How many more attempts to take a spin lock may fail before it is cut. */
  grabsLeft: number;
  /** The guest time at which it was planned to end. An alarm that is set for sooner cuts it. */
  readonly endsAt: number;
  /** Something asks for it to end before its length: `wfi`, a held lock, an alarm or a debugger. */
  isCut: boolean;
}

/** Where the scheduler is. Plain data, which only the scheduler changes. */
export interface Progress {
  /** Undefined while no hart can run. */
  turn: Turn | undefined;
  /** Of all harts together, without those of a run that is in progress. */
  steps: number;
  /** The hart whose turn it is, or was last. */
  lastHart: number;
  /** One bit for each hart that a debugger lets run. */
  allowed: number;
}

export interface PolicyParts {
  readonly harts: readonly Hart[];
  readonly executor: Executor;
  readonly clock: Clock;
  /** All of linear memory, in words. */
  readonly memory: Int32Array;
  readonly progress: Readonly<Progress>;
  readonly seed: number;
  /** For a hart that runs alone. */
  readonly stepsPerTick: number;
}

/**
 * Chooses turns. It may look only at the machine's state, so that it chooses the same whether the code was interpreted
 * or translated, and wherever the host paused the run.
 */
export interface Policy<State = unknown> {
  /** The next turn, or undefined if no hart can run. */
  beginTurn(): Turn | undefined;
  /** Takes up to `budget` steps of the turn, and returns how many it took. */
  run(turn: Turn, budget: number): number;
  /** Ends the turn if it is over, and says whether it did. */
  tryToEnd(turn: Turn): boolean;
  idlenessOf(hart: number): Idleness | undefined;
  /** A debugger changed the machine, so every parked hart must run again. */
  wakeAll(): void;
  /** The machine was reset. */
  reset(): void;
  save(): State;
  restore(state: State): void;
}

export const isAllowed = ({ allowed }: Readonly<Progress>, hart: number): boolean => ((allowed >> hart) & 1) === 1;

/** Makes the turn end after the step in progress. */
export function cutTurn({ progress, executor }: PolicyParts): void {
  if (progress.turn) progress.turn.isCut = true;
  executor.halt();
}
