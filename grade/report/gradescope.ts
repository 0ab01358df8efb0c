// A report as the results.json of a Gradescope autograder.
import type { Report } from './report.js';
import { describeDeepChecks, describeFailedRun, firstFailures } from './report-text.js';

export interface GradescopeResults {
  score: number;
  execution_time?: number;
  output: string;
  /** Text, so that a guest's words are never taken for markup. */
  output_format: 'text';
  test_output_format: 'text';
  tests: { name: string; score: number; max_score: number; status: 'passed' | 'failed'; output: string }[];
}

export function toGradescope(report: Report): GradescopeResults {
  const failures = report.buildError
    ? [`The build failed:\n${report.buildError}`]
    : firstFailures(report).map(describeFailedRun);
  return {
    score: report.score,
    ...(report.host && { execution_time: Math.ceil(report.host.seconds) }),
    output: [...failures, ...describeDeepChecks(report), `Score: ${report.score}/${report.possible}`].join('\n\n'),
    output_format: 'text',
    test_output_format: 'text',
    tests: report.tests.map(({ name, score, possible, status, message = '' }) => ({
      name,
      score,
      max_score: possible,
      status,
      output: message,
    })),
  };
}
