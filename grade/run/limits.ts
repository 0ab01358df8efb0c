/** When a command has run too long. All are counted in the guest, so the host's speed and load never matter. */
export interface Limits {
  /** Instructions, on all harts together. */
  steps: number;
  /** Instructions in a row with nothing printed. */
  silentSteps: number;
  /** Instructions in a row with nothing printed, no system call and no new page fault. */
  stalledSteps: number;
  /** Guest time. A busy hart takes 100 million instructions for each second. */
  seconds: number;
  /** Guest time in which every hart had nothing to do. */
  idleSeconds: number;
  /** Bytes printed on the console. */
  outputBytes: number;
}

export const DEFAULT_LIMITS: Limits = {
  steps: 400e9,
  silentSteps: 40e9,
  stalledSteps: Infinity,
  seconds: Infinity,
  idleSeconds: 600,
  outputBytes: 16 << 20,
};

export const NO_LIMITS: Limits = {
  steps: Infinity,
  silentSteps: Infinity,
  stalledSteps: Infinity,
  seconds: Infinity,
  idleSeconds: Infinity,
  outputBytes: 256 << 20,
};

/** From reset to the first prompt. */
export const BOOT_LIMITS: Limits = {
  steps: 10e9,
  silentSteps: 5e9,
  stalledSteps: Infinity,
  seconds: Infinity,
  idleSeconds: 30,
  outputBytes: 4 << 20,
};

const count = (value: number): string => value.toLocaleString('en-US');

const DESCRIPTIONS: Record<keyof Limits, (value: number) => string> = {
  steps: (value) => `still running after ${count(value)} instructions`,
  silentSteps: (value) => `nothing was printed for ${count(value)} instructions`,
  stalledSteps: (value) => `no system call, new page fault or output for ${count(value)} instructions`,
  seconds: (value) => `still running after ${count(value)} s of guest time`,
  idleSeconds: (value) => `no prompt after ${count(value)} s of guest time with every hart idle`,
  outputBytes: (value) => `still printing after ${count(value)} bytes`,
};

/** Says which limit `used` has reached, if any. */
export function limitReached(used: Limits, limits: Limits): string | undefined {
  const name = (Object.keys(DESCRIPTIONS) as (keyof Limits)[]).find((key) => used[key] >= limits[key]);
  return name && DESCRIPTIONS[name](limits[name]);
}
