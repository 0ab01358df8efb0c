// Reads what the check program printed. A kernel's own messages may stand before and between its lines.
import { quoteLine } from '../host/one-line.js';

export interface Transcript {
  /** Undefined if the program never got to say. */
  verdict: 'pass' | 'fail' | 'killed' | undefined;
  /** What it last set out to do, such as "calling exec". */
  step: string | undefined;
  /** What was wrong, in its own words. */
  saw: string | undefined;
}

export function readTranscript(output: string): Transcript {
  const textsOf = (kind: string): string[] =>
    Array.from(output.matchAll(new RegExp(`deep: ${kind} (.*)`, 'g')), (match) => quoteLine(match[1]));
  const verdict = (['fail', 'killed', 'pass'] as const).find((word) => output.includes(`deep: ${word}`));
  return { verdict, step: textsOf('step').at(-1), saw: textsOf('saw').at(0) };
}

/** The number of the first system call that the kernel said it does not know. */
export function unknownCallIn(output: string): number | undefined {
  const digits = /: unknown sys call (\d+)/.exec(output)?.[1];
  return digits === undefined ? undefined : Number(digits);
}
