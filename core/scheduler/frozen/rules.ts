// This folder is the scheduling policy of xv6lab 0.1 and 0.2. Their recordings hold no turns, and replay only under
// the very rules that made them, faults included. Change nothing here that could change a turn.

export interface FrozenRules {
  /** A parked hart that comes straight back from an interrupt is parked again, without going round its loop. */
  parksAfterInterrupt: boolean;
  /** How long turns stay short after a hart's wait for a flag ends. With 0, such waits get no care at all. */
  lockstepSteps: number;
  /** A look for work that finds none makes the wait for the next this many times longer. */
  pollBackoff: number;
  /** A hart that knows an idle loop gives up studying another after this many steps of writing with interrupts off. */
  longestLockedStretch: number;
}

/** By the version of the recording. */
export const FROZEN_RULES: Record<1 | 2, FrozenRules> = {
  1: { parksAfterInterrupt: false, lockstepSteps: 0, pollBackoff: 1, longestLockedStretch: Infinity },
  2: { parksAfterInterrupt: true, lockstepSteps: 1 << 18, pollBackoff: 2, longestLockedStretch: 2048 },
};
