// Where a grade by rubric may differ from the course's own `make grade`.
import { join } from 'node:path';
import type { Checkout } from '../checkout/checkout.js';
import { readTextIfThere, readUserFile } from '../host/files.js';
import { quoteLine } from '../host/one-line.js';
import { isHidden, type Rubric, type RubricTest } from './rubric.js';
import { type DeclaredTest, declaredTests } from './script/script-output.js';

const MOST_NAMED = 4;

function listOnlyIn(tests: readonly DeclaredTest[], others: readonly DeclaredTest[]): string {
  const only = tests.filter(({ name, points }) => !others.some((it) => it.name === name && it.points === points));
  const named = only.slice(0, MOST_NAMED).map(({ name, points }) => `"${quoteLine(name)}" for ${points}`);
  return [...named, ...(only.length > MOST_NAMED ? [`${only.length - MOST_NAMED} more`] : [])].join(', ');
}

/** Whether the script's code, outside its comments, still looks for what the test looks for. */
function isCheckedBy(source: string, { file, expect = [] }: RubricTest): boolean {
  const code = source.replace(/^[ \t]*#.*/gm, '');
  if (file !== undefined) return code.includes(file) || (file === 'time.txt' && code.includes('check_time('));
  return expect.every((pattern) => code.includes(pattern.replace(/^\^|\$$/g, '')));
}

function scriptDifference({ directory, lab }: Checkout, rubric: Rubric): string[] {
  const name = `grade-lab-${lab}`;
  const source = readTextIfThere(join(directory, name));
  if (source === undefined) return [];
  // Students see this note, so it must not name a hidden test.
  const hidden = rubric.tests.filter((test) => rubric.runs.some((run) => run.name === test.run && isHidden(run)));
  const declared = declaredTests(source).filter((test) => hidden.every((it) => it.name !== test.name));
  const scored = rubric.tests.filter((test) => test.points > 0 && !hidden.includes(test));
  const [inScript, inRubric] = [listOnlyIn(declared, scored), listOnlyIn(scored, declared)];
  const inBoth = scored.filter((test) => declared.some((it) => it.name === test.name));
  const unchecked = listOnlyIn(
    inBoth,
    inBoth.filter((test) => isCheckedBy(source, test)),
  );
  const sides = [
    inScript && `only the script has ${inScript}`,
    inRubric && `only the rubric has ${inRubric}`,
    unchecked && `the script checks something else in ${unchecked}`,
  ];
  const differences = sides.filter(Boolean).join('; ');
  return differences ? [`grading by the rubric ${rubric.name}, which differs from ${name}: ${differences}`] : [];
}

function timeFileEncoding({ directory, edition }: Checkout): string[] {
  const path = join(directory, 'time.txt');
  if (edition === 'xv6lab' || !/^\d+$/.test(readTextIfThere(path)?.trim() ?? '')) return [];
  if (readUserFile('the hours', path).every((byte) => byte > 0 && byte < 0x80)) return [];
  return [
    "time.txt has a byte order mark or is in UTF-16. It gets its point here, but not from the course's `make grade`; write it again with `echo HOURS > time.txt` in a Linux or macOS shell",
  ];
}

/** With no rubric, the checkout's own script grades it. */
export function courseScriptWarnings(checkout: Checkout, rubric: Rubric | undefined): string[] {
  return [...(rubric ? scriptDifference(checkout, rubric) : []), ...timeFileEncoding(checkout)];
}
