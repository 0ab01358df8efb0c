// Real cores leave a barrier together and go on at about one speed, and guests rely on that. Long turns would let one
// hart get far ahead, so they are kept short around a wait for a flag.

const SHORT_TURN = 2048;
/** A hart that has waited long may be left behind by this share of its wait. */
const WAIT_PER_TURN = 16;

/** Plain data, for snapshots. Times are the machine's step counts. */
export interface Lockstep {
  /** For each hart: when it was parked, with interrupts off, in a loop that takes no lock. */
  waitingSince: (number | undefined)[];
  until: number;
}

export function noteWaking(lockstep: Lockstep, hart: number, until: number): void {
  if (lockstep.waitingSince[hart] !== undefined) lockstep.until = until;
  lockstep.waitingSince[hart] = undefined;
}

export function longestTurn({ waitingSince, until }: Lockstep, now: number): number {
  if (now < until) return SHORT_TURN;
  let waited = Infinity;
  for (const since of waitingSince) if (since !== undefined) waited = Math.min(waited, now - since);
  return Math.max(SHORT_TURN, Math.floor(waited / WAIT_PER_TURN));
}
