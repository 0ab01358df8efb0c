// The parts of a report that are told in words, for the terminal and for Gradescope.

import type { Report, RunResult } from './report.js';
import type { Ending } from './session.js';

export const indent = (text: string, by = '    '): string => text.replace(/^(?=.)/gm, by);

const ENDING_WORDS: Record<Ending, string> = {
  prompt: 'came back to the prompt',
  panic: 'ended in a kernel panic',
  hang: 'hung',
  timeout: 'timed out',
  exit: 'ended early',
};

/** As in "timed out: still printing after 1,000 bytes". */
export function describeEnding({ ending, reason }: { ending: Ending; reason?: string }): string {
  return reason ? `${ENDING_WORDS[ending]}: ${reason.replace(/^panic: /, '')}` : ENDING_WORDS[ending];
}

/** How a failed boot ended, what it printed last, and why. */
export function describeFailedRun(run: RunResult): string {
  const lastLines = run.lastLines && `The console ended with:\n${indent(run.lastLines, '  | ')}`;
  const details = [lastLines, run.explanation?.text.trimEnd()].filter(Boolean).join('\n');
  return `${run.name} (seed ${run.seed}) ${describeEnding(run)}\n${indent(details, '  ')}`.trimEnd();
}

/** For each boot of the rubric that failed, its first failing seed. */
export function firstFailures({ runs }: Report): RunResult[] {
  const failed = runs.filter(({ passed }) => !passed);
  return failed.filter((run) => failed.find(({ name }) => name === run.name) === run);
}
