// A rubric's regular expressions. The student's kernel chooses the text, so a pattern must be quick on any line.
import { runInNewContext } from 'node:vm';
import { UserError } from '../../core/errors.js';
import { quoteLine } from '../host/one-line.js';

const TRIAL_LINE_LETTERS = 200_000;
/** A pattern that reads each letter once needs about a millisecond for a trial line. */
const TRIAL_MS = 400;
const MATCH_MS = 20_000;

export const SLOW_PATTERN_ADVICE = 'avoid a repeat that can match what the next one matches, as in .*a.*b or (a+)+';

/** As in the course's scripts, a console pattern matches from the start of a line. */
export const linePattern = (pattern: string): RegExp => new RegExp(`^(?:${pattern})`);

/** Undefined if the time ran out. Only a script of `node:vm` can be stopped in the middle of a match. */
function withinTime<Result>(timeout: number, work: () => Result): { result: Result } | undefined {
  try {
    return { result: runInNewContext('work()', { work }, { timeout }) };
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return undefined;
    throw error;
  }
}

/** Lines that nearly match: the pattern's own words up to some point, and then one word or letter over and over. */
function* trialLines(pattern: string): Generator<string> {
  const words = pattern.replace(/\\[a-z]|\(\?<?[:=!]/gi, '.').match(/(\\.|[^.*+?^$()[\]{}|])+/g) ?? [];
  const literals = words.slice(0, 12).map((word) => word.replace(/\\(.)/g, '$1'));
  for (let count = 0; count <= literals.length; count++) {
    for (const filler of new Set([...literals.slice(count, count + 1), 'a', '0', ' '])) {
      yield `${literals.slice(0, count).join('')}${filler.repeat(TRIAL_LINE_LETTERS / filler.length)}\u2028`;
    }
  }
}

export function isSlowOnLongLines(pattern: string): boolean {
  if (!/[*+{]/.test(pattern)) return false;
  const expression = linePattern(pattern);
  // The second try rules out a pause of the host.
  const isSlowOn = (line: string): boolean => [1, 2].every(() => !withinTime(TRIAL_MS, () => expression.test(line)));
  return [...trialLines(pattern)].some(isSlowOn);
}

/** The first text that matches. A pattern that the trials missed ends grading, and so gives no wrong score. */
export function firstMatch(expression: RegExp, texts: readonly string[]): string | undefined {
  const found = withinTime(MATCH_MS, () => texts.find((text) => expression.test(text)));
  if (found) return found.result;
  throw new UserError(`the rubric's pattern '${quoteLine(expression.source)}' is too slow; ${SLOW_PATTERN_ADVICE}`);
}
