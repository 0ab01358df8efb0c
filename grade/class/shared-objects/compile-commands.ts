// Finds the user programs' compiler commands in what `make -n` printed. That text is a student's, so a command is
// taken only if each of its words is known to be harmless, and none is taken from a build that does anything unusual.
import { CROSS_COMPILERS } from '../../host/toolchain.js';

export interface CompileCommand {
  /** Safe to give to a shell. */
  line: string;
  source: string;
  object: string;
}

/** Without it, an object would name the folder that it was compiled in. */
const NO_FOLDER_FLAG = '"-fdebug-prefix-map=$PWD=."';
/** None names a file, and none puts macros into the debug information. */
const PLAIN_FLAG =
  /^-(W[a-z][\w=-]*|O[0-3sg]?|g|ggdb|gdwarf-\d|fno-[a-z-]+|ffreestanding|m[a-z][\w=-]*|D\w+(=\w+)?|std=\w+|I\.|MD|nostdlib|no-?pie|c)$/;
const USER_SOURCE = /^user\/\w+\.c$/;

/** The steps of a course build. None changes a source, or an object that has been compiled. */
const USUAL_STEPS = [
  /^(#.*)?$/,
  /^(\S+-)?(gcc|ld) [\w ./=,+-]*$/,
  /^\S+-objcopy (?!.*\.o\b)[\w ./-]*$/,
  /^perl user\/usys\.pl > user\/usys\.S$/,
  /^mkfs\/mkfs [\w ./-]*$/,
  // Not steps: what make says, and what git says when a Makefile asks it for the remote.
  /^(make|fatal): /,
  /^Stopping at filesystem boundary /,
];

function compileCommandOf(line: string): CompileCommand | undefined {
  const [compiler, ...words] = line.split(' ').filter(Boolean);
  const [outputFlag, object] = words.splice(words.indexOf('-o'), 2);
  const [source = '', ...others] = words.filter((word) => word !== NO_FOLDER_FLAG && !PLAIN_FLAG.test(word));
  const isPlain =
    CROSS_COMPILERS.includes(compiler) &&
    ['-c', '-I.', NO_FOLDER_FLAG].every((flag) => words.includes(flag)) &&
    others.length === 0 &&
    USER_SOURCE.test(source) &&
    outputFlag === '-o' &&
    object === source.replace(/c$/, 'o');
  return isPlain ? { line, source, object } : undefined;
}

export function compileCommandsIn(dryRun: string): CompileCommand[] {
  const lines = dryRun.split('\n');
  const isUsual = (line: string): boolean => USUAL_STEPS.some((step) => step.test(line.replace(NO_FOLDER_FLAG, '')));
  return lines.every(isUsual) ? lines.flatMap((line) => compileCommandOf(line) ?? []) : [];
}
