/**
 * The version of the recording format whose timing a machine follows. Versions 1 and 2 hold no turns, so they replay
 * under the rules in `frozen/`. From version 3 on the turns are recorded, and the rules in `live/` are free to change.
 */
export const TIMINGS = [1, 2, 3] as const;

export type Timing = (typeof TIMINGS)[number];
export const LATEST_TIMING = 3 satisfies Timing;
