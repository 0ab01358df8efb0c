// A rubric is data: the boots to make, and the tests that read their consoles.
import { z } from 'zod';
import { UserError } from '../../core/errors.js';
import { MAX_HARTS } from '../../core/layout.js';
import { deepCheckNames } from '../deep/catalog.js';
import { decodeText, firstGuessedLine } from '../host/decode-text.js';
import { readUserFile } from '../host/files.js';
import { plainText } from '../host/terminal-filter.js';
import { isSlowOnLongLines, SLOW_PATTERN_ADVICE } from './patterns.js';

function compiles(source: string): boolean {
  try {
    return new RegExp(source) instanceof RegExp;
  } catch {
    return false;
  }
}

const oneLine = z.string().regex(/^\P{Cc}+$/u, 'must be one line of text');
const patterns = z.array(z.string().refine(compiles, 'is not a regular expression'));
const limit = z.number().positive().optional();

const runSchema = z.strictObject({
  /** Names the boot. It becomes part of the names of its log and recording. */
  name: z
    .string()
    .regex(/^[\w-]{1,64}$/, 'may have only letters, digits, - and _')
    .refine((name) => name !== 'deep', 'is kept for the deep checks'),
  commands: z.array(oneLine).min(1),
  /** What students may see of this boot's tests: everything, only whether each passed, or nothing. */
  show: z.enum(['all', 'verdict', 'nothing']).optional(),
  limits: z
    .strictObject({
      steps: z.int().positive().optional(),
      silentSteps: limit,
      stalledSteps: limit,
      seconds: limit,
      idleSeconds: limit,
      outputBytes: limit,
    })
    .optional(),
});

const testSchema = z.strictObject({
  name: oneLine,
  points: z.number().nonnegative(),
  /** What it reads: a run's console, a text file of the checkout, or a deep check's verdict. */
  run: z.string().optional(),
  file: oneLine.regex(/^(?!\/|(.*\/)?\.\.(\/|$))/, 'must be a path inside the checkout').optional(),
  deep: oneLine.optional(),
  /** Each must match a line of the console, or the file's trimmed text. */
  expect: patterns.optional(),
  /** None of these may match. */
  reject: patterns.optional(),
  /** With a starter, the lines count whoever wrote them. It is for a test of what the kernel prints. */
  anyWriter: z.boolean().optional(),
  /** Added to the message when the test fails. */
  hint: oneLine.optional(),
});

const fieldsSchema = z.strictObject({
  version: z.literal(1, 'must be 1'),
  name: oneLine,
  /** Replaces the Makefile's number of harts. */
  cpus: z.int().min(1).max(MAX_HARTS).optional(),
  runs: z.array(runSchema),
  tests: z.array(testSchema).min(1),
});

export type Rubric = z.infer<typeof fieldsSchema>;
export type RubricRun = z.infer<typeof runSchema>;
export type RubricTest = z.infer<typeof testSchema>;

/** Whether students see less than all of a run. */
export const isHidden = ({ show = 'all' }: RubricRun): boolean => show !== 'all';

export const rubricSchema = fieldsSchema.superRefine((rubric, context) => {
  const complain = (message: string, ...path: (string | number)[]): void =>
    context.addIssue({ code: 'custom', message, path });
  for (const list of ['runs', 'tests'] as const) {
    const names = rubric[list].map(({ name }) => name);
    const repeat = names.findIndex((name, index) => names.indexOf(name) < index);
    if (repeat >= 0) complain('is used twice; give each its own name', list, repeat, 'name');
  }
  for (const [index, { run, file, deep, expect, reject }] of rubric.tests.entries()) {
    if ([run, file, deep].filter((source) => source !== undefined).length !== 1) {
      complain('needs exactly one of "run", "file" and "deep"', 'tests', index);
    } else if (run !== undefined && !rubric.runs.some(({ name }) => name === run)) {
      complain('names nothing in "runs"', 'tests', index, 'run');
    } else if (run !== undefined && !expect?.length && !reject?.length) {
      complain('checks nothing; give it "expect" or "reject"', 'tests', index);
    } else if (deep !== undefined && !deepCheckNames().includes(deep)) {
      complain(`is not a deep check; use one of ${deepCheckNames().join(', ')}`, 'tests', index, 'deep');
    } else if (deep !== undefined && (expect || reject)) {
      complain('a deep check takes no "expect" or "reject"', 'tests', index);
    }
  }
});

/** Only the first is reported, since each takes a moment to find. */
function slowPatternProblems({ tests }: Rubric): string[] {
  for (const [index, test] of tests.entries()) {
    for (const list of ['expect', 'reject'] as const) {
      const slow = test.run === undefined ? -1 : (test[list] ?? []).findIndex(isSlowOnLongLines);
      if (slow >= 0) return [`  tests[${index}].${list}[${slow}]: is too slow on a long line; ${SLOW_PATTERN_ADVICE}`];
    }
  }
  return [];
}

/** `source` is what errors call the rubric. */
export function parseRubric(data: unknown, source = 'the rubric'): Rubric {
  const parsed = rubricSchema.safeParse(data);
  const problems = parsed.success
    ? slowPatternProblems(parsed.data)
    : parsed.error.issues.map(({ path, message }) => `  ${z.core.toDotPath(path) || 'top'}: ${message}`);
  if (parsed.success && problems.length === 0) return parsed.data;
  throw new UserError(plainText([`${source} is not valid:`, ...problems.slice(0, 10)].join('\n')));
}

export function loadRubric(path: string): Rubric {
  const source = `the rubric ${JSON.stringify(path)}`;
  const bytes = readUserFile('the rubric', path);
  // A pattern read in the wrong code page would cost students points.
  const guessed = firstGuessedLine(bytes);
  if (guessed) throw new UserError(`${source} is not Unicode on line ${guessed}; save it as UTF-8`);
  const text = decodeText(bytes);
  try {
    return parseRubric(JSON.parse(text), source);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    const position = /position (\d+)/.exec(error.message)?.[1];
    const line = position ? ` on line ${text.slice(0, Number(position)).split('\n').length}` : '';
    throw new UserError(plainText(`${source} is not JSON${line}: ${error.message.replace(/\s+/g, ' ')}`));
  }
}
