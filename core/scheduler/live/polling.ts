// A poll lets one parked hart look for work while another is busy. An idle loop reads what busy harts write all the
// time, and seldom finds work there, so polls are rationed: the fewer that find any, the rarer they get.

/** In steps. The seed picks the most: with the first, parked harts mostly wait for their timer. */
const POLL_INTERVAL = { least: 1 << 14, most: [1 << 24, 1 << 22, 1 << 20, 1 << 18] };
/** Less than a timer's period, and more than the spread of the harts' timers. */
const STEPS_BETWEEN_INTERRUPT_POLLS = 1 << 22;

/** Plain data, for snapshots. Times are the machine's step counts. */
export interface Polling {
  readonly longestInterval: number;
  interval: number;
  nextAt: number;
  /** When an interrupt may next bring a poll forward. */
  nextAfterInterruptAt: number;
  /** The hart that had the last poll. Polls go round, so that no hart can take them all. */
  lastHart: number;
  /** That hart has not ended its turn yet. */
  isUnanswered: boolean;
}

export const startPolling = (seed: number): Polling => ({
  longestInterval: POLL_INTERVAL.most[seed & 3],
  interval: POLL_INTERVAL.least,
  nextAt: -Infinity,
  nextAfterInterruptAt: -Infinity,
  lastHart: 0,
  isUnanswered: false,
});

export function beginPoll(polling: Polling, hart: number, now: number): void {
  polling.nextAt = now + polling.interval / 2;
  polling.lastHart = hart;
  polling.isUnanswered = true;
}

/** Where one hart found work there may be some for the next, so that is polled at once. */
export function endPoll(polling: Polling, foundWork: boolean): void {
  polling.isUnanswered = false;
  if (foundWork) [polling.interval, polling.nextAt] = [POLL_INTERVAL.least, -Infinity];
  else pollLessOften(polling);
}

export function pollLessOften(polling: Polling): void {
  polling.interval = Math.min(polling.interval * 2, polling.longestInterval);
}

/** A parked hart has served an interrupt, which may have made work. One poll looks on behalf of all that a timer woke. */
export function pollAfterInterrupt(polling: Polling, now: number): void {
  if (now < polling.nextAfterInterruptAt) return;
  polling.nextAt = -Infinity;
  polling.nextAfterInterruptAt = now + STEPS_BETWEEN_INTERRUPT_POLLS;
}
