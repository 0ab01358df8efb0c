import { UserError } from '../../core/errors.js';
import { plainText } from '../host/terminal-filter.js';
import { missingTool } from './command-runner.js';

const MOST_LINES = 12;
const LONGEST_LINE = 300;

const COMPILER_ERROR = /^\S.*:\d+(:\d+)?: (fatal )?error: |^\S.*:\d+: Error: /;
const LINKER_ERROR = /undefined reference to|multiple definition of|\bld: (?!warning)(?!.*in function)/;
const MAKE_ERROR = /^(g?make(\[\d+\])?|\S+:\d+): \*\*\* /;
const FAILED_RECIPE = /^g?make(\[\d+\])?: \*\*\* \[/;
const FUNCTION_HEADING = /: [Ii]n function /;
const NO_COMPILER = /Couldn't find a riscv64|no RISC-V compiler|gcc: (No such file|(command )?not found)/;

/** The first error with the function that it is in and the source that it quotes. */
export function firstError(log: string): string {
  const lines = plainText(log).trimEnd().split('\n');
  const at = lines.findIndex((line) => COMPILER_ERROR.test(line) || LINKER_ERROR.test(line));
  const shown = at >= 0 ? diagnosticAt(lines, at) : lastWords(lines);
  return shown.map((line) => line.slice(0, LONGEST_LINE)).join('\n');
}

function diagnosticAt(lines: string[], at: number): string[] {
  let end = at + 1;
  while (end < at + MOST_LINES && /^\s+(\d+ |\+\+\+ )?\|/.test(lines[end] ?? '')) end++;
  return lines.slice(FUNCTION_HEADING.test(lines[at - 1] ?? '') ? at - 1 : at, end);
}

/** Make's own complaint, or else what the recipe that failed said last. */
function lastWords(lines: string[]): string[] {
  const at = lines.findIndex((line) => MAKE_ERROR.test(line));
  if (at < 0) return lines.slice(-MOST_LINES);
  return lines.slice(FAILED_RECIPE.test(lines[at]) ? Math.max(at - 3, 0) : at, at + 1);
}

/** The checkout is at fault, not the host. */
export class BuildError extends UserError {
  /** `log` is all that make printed. */
  constructor(readonly log: string) {
    super(`the build failed:\n${firstError(log)}`);
  }
}

export function buildFailure(log: string): UserError {
  return NO_COMPILER.test(log) ? missingTool('a C compiler that this checkout needs') : new BuildError(log);
}
