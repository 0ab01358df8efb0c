/**
 * Which rules the scheduler follows. A recording plays only under the rules that made it, so a change to them is a
 * new row here, and the old rows stay.
 */
export const TIMINGS = {
  1: { parksAfterInterrupt: false, lockstepSteps: 0, pollBackoff: 1, longestLockedStretch: Infinity },
  2: { parksAfterInterrupt: true, lockstepSteps: 1 << 18, pollBackoff: 2, longestLockedStretch: 2048 },
} as const satisfies Record<number, TimingRules>;

export type Timing = keyof typeof TIMINGS;
export const LATEST_TIMING: Timing = 2;

export interface TimingRules {
  /** A parked hart that comes straight back from an interrupt is parked again, without going round its loop. */
  parksAfterInterrupt: boolean;
  /** How long turns stay short after a hart's wait for a flag ends. With 0, such waits get no care at all. */
  lockstepSteps: number;
  /** A look for work that finds none makes the wait for the next this many times longer. */
  pollBackoff: number;
  /** A hart that knows an idle loop gives up studying another after this many steps of writing with interrupts off. */
  longestLockedStretch: number;
}
