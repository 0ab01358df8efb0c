import { render } from 'ink-testing-library';
import { expect, it } from 'vitest';
import { BatchProgress } from '../../../cli/commands/batch/batch-progress.js';
import { BatchView } from '../../../cli/commands/batch/batch-view.js';
import { summarize } from '../../../grade/class/summary.js';
import { makeReport, testResult } from '../../../grade/report/report.js';

it("shows results, what is running and the time left, with no student's escape sequence", () => {
  const progress = new BatchProgress();
  const summary = summarize({ status: 'graded', report: makeReport('r', [testResult({ name: 't', points: 5 })]) });
  progress.take({ type: 'found', total: 4 }, 0);
  expect(progress.take({ type: 'finished', name: 'old', summary, kept: true }, 0)).toBeUndefined();
  progress.take({ type: 'started', name: 'ada' }, 0);
  const lines = [progress.take({ type: 'finished', name: 'ada', summary, kept: false }, 30_000)];
  progress.take({ type: 'started', name: 'bob\x1b]0;title\x07\nx' }, 25_000);

  const { lastFrame } = render(<BatchView progress={progress} lines={lines} now={30_000} columns={42} />);
  expect(lastFrame()).toContain('ada: 5/5');
  expect(lastFrame()).toContain(' 0:05 bob x\n█████░░░░░ 2/4  about 1:00 left\n2 graded (1 unchanged)');
});
