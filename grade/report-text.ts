// The parts of a report that are told in words, for the terminal and for Gradescope.

import { describeEnding } from './ending.js';
import type { Report, RunResult } from './report.js';

export const indent = (text: string, by = '    '): string => text.replace(/^(?=.)/gm, by);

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
