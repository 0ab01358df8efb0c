import { Random } from '../random.js';

/** Turns of harts that work side by side, as powers of two. Short ones let races happen; long ones carry the work. */
const SHARED_TURN = { shortest: 9, longest: 17 };
const LONGEST_LONE_TURN = 1 << 21;
/** The limit for a hart that has just woken, or is near a barrier. */
const SHORT_TURN = 2048;
/** The limit for a hart in a known idle loop, which only has to reach a point where it can be checked. */
const IDLE_TURN = 512;
/** How fast a hart's limit grows from turn to turn once it has woken: slowly where short turns can show a race. */
const GROWTH = { shared: 2, lone: 4 };
/** Turns stay short for this many steps after a wait for a flag, and during it are at most this share of the wait. */
const BARRIER = { stepsAfter: 1 << 18, shareOfWait: 1 / 16 };

/** Plain data, for snapshots. Times are the machine's step counts. */
export interface TurnLengthsState {
  random: number;
  /** For each hart, the longest that its next turn may be. */
  limits: number[];
  /** For each hart that waits for a flag, since when. */
  waitingSince: (number | undefined)[];
  shortUntil: number;
}

/**
 * Draws the lengths of turns from the seed. They are short for a hart that has just woken, which is likely to go idle
 * again, and around a wait for a flag: real cores leave a barrier together, and guests rely on that.
 */
export class TurnLengths {
  private readonly random: Random;
  private state: Omit<TurnLengthsState, 'random'>;

  constructor(harts: number, seed: number) {
    this.random = new Random(seed | 0);
    const limits = new Array<number>(harts).fill(SHORT_TURN);
    this.state = { limits, waitingSince: limits.map(() => undefined), shortUntil: -Infinity };
  }

  /** The hart has been parked, or is in `wfi`. */
  noteSleep(hart: number, waitsForFlag: boolean, now: number): void {
    this.state.limits[hart] = SHORT_TURN;
    if (waitsForFlag) this.state.waitingSince[hart] = now;
  }

  /** The hart begins a turn. */
  noteTurn(hart: number, now: number): void {
    const { state } = this;
    if (state.waitingSince[hart] !== undefined) state.shortUntil = now + BARRIER.stepsAfter;
    state.waitingSince[hart] = undefined;
  }

  /** For a hart that runs beside others. */
  shared(hart: number, seemsIdle: boolean, now: number): number {
    const drawn = this.random.ofAnyScale(SHARED_TURN.shortest, SHARED_TURN.longest);
    return Math.min(drawn, this.takeLimit(hart, seemsIdle, now, GROWTH.shared));
  }

  /** For a hart that runs alone: between half of its limit and all of it, and no longer than `most`. */
  lone(hart: number, seemsIdle: boolean, now: number, most: number): number {
    const half = Math.min(most, this.takeLimit(hart, seemsIdle, now, GROWTH.lone)) >> 1;
    return half + this.random.below(half);
  }

  /** For a spell without parking. */
  short(): number {
    return SHORT_TURN / 2 + this.random.below(SHORT_TURN / 2);
  }

  save(): TurnLengthsState {
    return { ...structuredClone(this.state), random: this.random.state };
  }

  restore({ random, ...state }: TurnLengthsState): void {
    this.random.state = random;
    this.state = structuredClone(state);
  }

  private takeLimit(hart: number, seemsIdle: boolean, now: number, growth: number): number {
    const { limits } = this.state;
    const limit = seemsIdle ? IDLE_TURN : Math.min(limits[hart], this.limitNearBarrier(now));
    limits[hart] = Math.min(limit * growth, LONGEST_LONE_TURN);
    return limit;
  }

  private limitNearBarrier(now: number): number {
    const { waitingSince, shortUntil } = this.state;
    if (now < shortUntil) return SHORT_TURN;
    let shortestWait = Infinity;
    for (const since of waitingSince) if (since !== undefined) shortestWait = Math.min(shortestWait, now - since);
    return Math.max(SHORT_TURN, Math.floor(shortestWait * BARRIER.shareOfWait));
  }
}
