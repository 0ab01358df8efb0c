import { expect, it } from 'vitest';
import { summarize } from '../../../grade/class/summary.js';
import { makeReport, testResult } from '../../../grade/report/report.js';

function causesOf(run) {
  const tests = ['first', 'second'].map((name) => testResult({ name, points: 1, run: 'lab' }, 'missing'));
  return summarize({ status: 'graded', report: makeReport('r', tests, [{ name: 'lab', passed: false, ...run }]) })
    .causes;
}

it('names a failure by the rule that was broken, else by its symptom without the numbers in it', () => {
  const panic = { ending: 'panic', reason: 'panic: bad page 0x80012000 in 3' };
  expect(causesOf({ ...panic, explanation: { kind: 'panic', cause: { rule: 'double-free' } } })).toEqual([
    'double free',
  ]);
  expect(causesOf(panic)).toEqual(['panic: bad page … in …']);
  expect(causesOf({ ending: 'hang', explanation: { kind: 'deadlock' } })).toEqual(['lab: hang (deadlock)']);
  expect(causesOf({ ending: 'prompt' })).toEqual(['fails first']);
});
