import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BUILT_IN_RUBRICS, TIME_TEST } from '../../../grade/rubric/built-in.js';
import { judgeConsole, judgeFile } from '../../../grade/rubric/judge.js';
import { loadRubric, parseRubric } from '../../../grade/rubric/rubric.js';
import { courseScriptWarnings } from '../../../grade/rubric/warnings.js';
import { folderWith, SAVED_AS } from '../support.js';

const echo = { name: 'écho', points: 2, run: 'boot', expect: ['^hi$'] };
const rubric = { version: 1, name: 'staff', runs: [{ name: 'boot', commands: ['echo hi'] }], tests: [echo] };
const load = (content) => loadRubric(join(folderWith({ 'rubric.json': content }), 'rubric.json'));

test("the built-in rubrics are valid, and have the course's totals", () => {
  const totalOf = ({ tests }) => tests.reduce((sum, { points }) => sum + points, 0);
  expect(Object.fromEntries(BUILT_IN_RUBRICS.map((it) => [it.name, totalOf(parseRubric(it))]))).toEqual({
    'mmap-2019': 100,
    'mmap-2020': 140,
    'mmap-2021': 140,
    'mmap-2022': 140,
    'mmap-2023': 140,
    'mmap-2024': 170,
    'mmap-2025': 170,
    'mmap-xv6lab': 140,
  });
});

test.each(Object.keys(SAVED_AS).filter((form) => form !== 'Windows-1252'))('a rubric saved as %s loads', (form) => {
  expect(load(SAVED_AS[form](JSON.stringify(rubric, null, 2)))).toEqual(rubric);
});

test.each([
  [{ version: 2 }, 'version: must be 1'],
  [{ tests: [echo, echo] }, 'tests[1].name: is used twice'],
  [{ tests: [{ ...echo, run: 'other' }] }, 'tests[0].run: names nothing'],
  [{ tests: [{ ...echo, expect: ['('] }] }, 'tests[0].expect[0]: is not a regular expression'],
  [{ tests: [{ ...echo, expect: [] }] }, 'checks nothing'],
  [{ tests: [{ ...echo, expects: [] }] }, '"expects"'],
  [{ tests: [{ ...echo, points: -1 }] }, 'tests[0].points'],
  [{ tests: [{ ...echo, file: 'time.txt' }] }, 'exactly one of'],
  [{ tests: [{ name: 'a', points: 1, file: 'a/../../b' }] }, 'inside the checkout'],
  [{ tests: [{ name: 'a', points: 1, deep: 'none' }] }, 'is not a deep check'],
  [{ runs: [{ name: '../x', commands: ['ls'] }] }, 'runs[0].name'],
])('refuses %j', (change, message) => expect(() => parseRubric({ ...rubric, ...change })).toThrow(message));

test.each(['.*test.*FAILED', '(a+)+$', 'pid \\d+\\d*x'])('refuses the slow pattern %s', (pattern) => {
  expect(() => parseRubric({ ...rubric, tests: [{ ...echo, reject: ['panic', pattern] }] })).toThrow(
    'tests[0].reject[1]: is too slow on a long line',
  );
});

test('accepts patterns that read a line once', () => {
  const reject = ['.*FAILED', 'test .*: OK$', '(?=.*test).*FAILED', '\\d+ of \\d+', '\\s*[a-z]+: .*'];
  expect(parseRubric({ ...rubric, tests: [{ ...echo, reject }] }).tests[0].reject).toEqual(reject);
});

test('the note about a changed grade script names no hidden test', () => {
  const directory = folderWith({ 'grade-lab-mmap': '' });
  const runs = [...rubric.runs, { name: 'secret', commands: ['x'], show: 'verdict' }];
  const tests = [echo, { ...echo, name: 'swordfish', run: 'secret' }];
  expect(courseScriptWarnings({ directory, lab: 'mmap' }, { ...rubric, runs, tests })).toEqual([
    expect.stringMatching(/only the rubric has "écho" for 2$/),
  ]);
});

test.each([
  ["r.match('^hi$')", []],
  ["# r.match('^hi$')", [expect.stringContaining('the script checks something else in "écho"')]],
])('a script whose test is %j', (body, notes) => {
  const directory = folderWith({ 'grade-lab-mmap': `@test(2, "écho")\ndef test_echo():\n    ${body}\n` });
  expect(courseScriptWarnings({ directory, lab: 'mmap' }, rubric)).toEqual(notes);
});

test('does not guess a code page', () => {
  expect(() => load(SAVED_AS['Windows-1252']('{\n"name": "é"}'))).toThrow('is not Unicode on line 2');
});

test('names the line of a JSON mistake', () => {
  expect(() => load('{\n"version": 1,\n}')).toThrow('is not JSON on line 3');
});

test('patterns match from the start of a line', () => {
  const judged = { name: 'a', points: 1, expect: ['one', 'x|two'], reject: ['exec .* failed'] };
  expect(judgeConsole(judged, ['one more', 'two'])).toBeUndefined();
  expect(judgeConsole(judged, ['one', 'not two', 'exec a failed'])).toBe("MISSING 'x|two'\nUNEXPECTED 'exec a failed'");
});

test('time.txt holds one whole number', () => {
  const passes = (text) => judgeFile(TIME_TEST, text) === undefined;
  expect(['8', ' 12 \n\n'].map(passes)).toEqual([true, true]);
  expect([undefined, '', '8 hours', '1.5', '8\n9'].filter(passes)).toEqual([]);
});
