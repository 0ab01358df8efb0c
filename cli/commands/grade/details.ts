// What follows the list of tests: why boots failed, and where their files are.
import { basename, dirname, relative } from 'node:path';
import { artifactName } from '../../../grade/grade-system.js';
import { commandToPaste } from '../../../grade/host/shell-quote.js';
import type { Report, RunResult } from '../../../grade/report/report.js';
import { describeDeepChecks, describeFailedRun, firstFailures, indent } from '../../../grade/report/report-text.js';

/** Short if it is below the working folder, and ready to paste into a shell. */
export function showPath(path: string): string {
  const near = relative(process.cwd(), path) || '.';
  return commandToPaste(near.startsWith('..') ? path : near);
}

function filesOf(report: Report, run: RunResult): string[] {
  const name = artifactName(run, new Set(report.runs.map(({ seed }) => seed)).size > 1);
  const path = report.host?.files.find((file) => basename(file.path) === name)?.path;
  return path ? [`Console log: ${showPath(path)}`, `Play it again: xv6lab replay ${showPath(`${path}.replay`)}`] : [];
}

/** One paragraph, if any test failed, for a view that lists only verdicts. */
export function failureMessages({ tests }: Report): string[] {
  const lines = tests.flatMap(({ name, message }) => (message ? [`${name}: ${indent(message).trimStart()}`] : []));
  return lines.length > 0 ? [lines.join('\n')] : [];
}

/** Paragraphs. */
export function reportDetails(report: Report): string[] {
  const runs = firstFailures(report).map((run) => [describeFailedRun(run), ...filesOf(report, run)].join('\n  '));
  return [...runs, ...describeDeepChecks(report)];
}

export function whereLogsAre({ host }: Report): string | undefined {
  const first = host?.files[0];
  if (!first) return undefined;
  return first.kind === 'build'
    ? `all of make's output is in ${showPath(first.path)}`
    : `console logs are in ${showPath(dirname(first.path))}/xv6.out.*`;
}
