/** The failed grabs of a lock that end a turn: for an idle hart, for any other, and on top of those at a busy lock. */
export const GRABS = { idle: 1, first: 2, atBusyLock: 30 } as const;

const WAITS_UNTIL_BUSY = 8;
const MOST_LOCKS = 1024;

/**
 * Decides how long a hart spins on a held lock, which kernels that count contention can see. On real cores the holder
 * runs on, so a chance meeting costs a spin or two. Long spins come only where harts queue, at a lock that they often meet at.
 */
export class Contention {
  /** By the lock's offset in linear memory. */
  private waits = new Map<number, number>();

  /** Counts a wait for a lock, and says whether the lock is a busy one. */
  noteWait(lock: number): boolean {
    const waits = this.waits.get(lock) ?? 0;
    if (waits === WAITS_UNTIL_BUSY) return true;
    if (this.waits.size === MOST_LOCKS) this.waits.clear();
    this.waits.set(lock, waits + 1);
    return false;
  }

  save(): ReadonlyMap<number, number> {
    return new Map(this.waits);
  }

  restore(waits: ReadonlyMap<number, number>): void {
    this.waits = new Map(waits);
  }
}
