// The starter is the staff's checkout. This decides which of its files are the staff's to keep as they are, and which
// of those a submission's build may see.
import { posix } from 'node:path';
import { UserError } from '../../core/errors.js';
import { type Edition, editionOf, labOf } from '../checkout/makefile-facts.js';
import { decodeText } from '../host/decode-text.js';
import { builtInRubric } from '../rubric/built-in.js';
import { isHidden, type Rubric, type RubricRun } from '../rubric/rubric.js';
import { programsIn } from '../rubric/witness/staff-program.js';
import { readCheckoutFolder } from './source/folder.js';
import { quoted, type Tree } from './source/tree.js';
import { Refusal } from './submission-limits.js';

const TEST_FILE = /^user\/.*test/;
const GRADE_SCRIPT = /^grade-lab-[^/]+$|^gradelib\.py$|^test-xv6\.py$/;
export const LAB_FILE = 'conf/lab.mk';
/** Every job carries the starter, so it is cut down to what can go into a user program. */
const BUILDS_USER_PROGRAMS = /^(?!kernel\/.*\.[cS]$|mkfs\/)(user\/.*|.*\.([chS]|ld|mk|pl)|(GNUm|M|m)akefile)$/;

/** Strings are matched first, since what looks like a comment or spacing inside one is neither. */
const C_TOKEN = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|(\/\*[\s\S]*?(?:\*\/|$)|\/\/.*)|\w+|\S/g;
const SCRIPT_TOKEN = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|(#.*)|^[ \t]+(?=[^\s#])|\w+|\S/gm;

const isWithin = (path: string, folder: string): boolean => path === folder || path.startsWith(`${folder}/`);
const sourceOf = (program: string): string => `user/${program}.c`;

export const textOf = (tree: Tree, path: string): string => decodeText(tree.get(path)?.bytes ?? new Uint8Array());

/** Which edition and lab a checkout's files are of. */
export const courseOf = (tree: Tree): { edition: Edition | undefined; lab: string | undefined } => ({
  edition: editionOf(textOf(tree, 'Makefile')),
  lab: labOf(textOf(tree, LAB_FILE)),
});

/** A file without its comments and spacing, except for a script's indentation. */
function meaningOf(tree: Tree, path: string): string {
  const tokens = textOf(tree, path).matchAll(/\.[chS]$/.test(path) ? C_TOKEN : SCRIPT_TOKEN);
  return [...tokens].flatMap(([token, comment]) => (comment === undefined ? [token] : [])).join(' ');
}

const differs = (sources: Tree, staffFiles: Tree, path: string): boolean =>
  !sources.has(path) || meaningOf(sources, path) !== meaningOf(staffFiles, path);

/** Puts the files into `sources`. Returns the paths of those that had been changed or removed. */
export function imposeStaffFiles(sources: Tree, staffFiles: Tree): string[] {
  const altered = [...staffFiles.keys()].filter((path) => differs(sources, staffFiles, path));
  for (const [path, file] of staffFiles) {
    for (const other of sources.keys()) if (isWithin(other, path) || isWithin(path, other)) sources.delete(other);
    sources.set(path, file);
  }
  return altered;
}

export class Starter {
  /** `protect` names more files or folders of the staff's, from the checkout's top. With no rubric, a script grades. */
  constructor(
    readonly files: Tree,
    readonly protect: readonly string[],
    private readonly rubric: Rubric | undefined,
  ) {}

  static read(folder: string, protect: readonly string[], rubric: Rubric | undefined): Starter {
    let all: Tree;
    try {
      all = readCheckoutFolder(folder);
    } catch (error) {
      throw error instanceof Refusal
        ? new UserError(`the starter ${quoted(folder)} is no use: ${error.message}`)
        : error;
    }
    const paths = protect.map((path) => posix.normalize(path).replace(/\/$/, ''));
    const absent = paths.find((wanted) => ![...all.keys()].some((path) => isWithin(path, wanted)));
    if (absent)
      throw new UserError(`the starter has no ${quoted(absent)}; give a path from its top, such as user/sh.c`);
    const starter = new Starter(all, paths, rubric);
    for (const path of all.keys()) if (!starter.isStaffFile(path) && !BUILDS_USER_PROGRAMS.test(path)) all.delete(path);
    return starter;
  }

  /** The programs of a run that are built from the starter. The others are the students' to change, as `cat` is. */
  programsOf(run: RubricRun): string[] {
    const inMakefile = new Set(textOf(this.files, 'Makefile').match(/(?<=\/_)[\w-]+/g));
    const isStaffs = (name: string): boolean =>
      this.isStaffFile(sourceOf(name)) || isHidden(run) || !inMakefile.has(name);
    return [...new Set(programsIn(run.commands))].filter((name) => this.files.has(sourceOf(name)) && isStaffs(name));
  }

  /** Whether the lab's own grading runs the program, so that the students have it. Any other may be a secret. */
  isPublic(program: string): boolean {
    const builtIn = this.rubric && builtInRubric(courseOf(this.files));
    if (builtIn) return builtIn.runs.some(({ commands }) => programsIn(commands).includes(program));
    const scripts = [...this.files.keys()].filter((path) => GRADE_SCRIPT.test(path));
    const inHiddenRun = this.rubric?.runs.some((run) => isHidden(run) && programsIn(run.commands).includes(program));
    return (
      !inHiddenRun &&
      scripts.some((path) =>
        textOf(this.files, path)
          .split(/[^\w-]+/)
          .includes(program),
      )
    );
  }

  hasSameSource(sources: Tree, program: string): boolean {
    return !differs(sources, this.files, sourceOf(program));
  }

  /** Puts into a submission what its build needs of the staff's. Returns the staff's files that it had altered. */
  applyTo(sources: Tree): string[] {
    const programs = (this.rubric?.runs ?? []).flatMap((run) => this.programsOf(run)).map(sourceOf);
    const imposed: Tree = new Map();
    const altered: string[] = [];
    for (const [path, file] of this.files) {
      const isTest = TEST_FILE.test(path) || programs.includes(path);
      if (!isTest && !this.isStaffFile(path)) continue;
      const isMissing = !sources.has(path);
      // A test that the submission lacks may be one that no student has had.
      if (isTest && isMissing && !this.isPublic(posix.basename(path).replace(/\.\w+$/, ''))) continue;
      // Under a rubric, the tests are built apart and the scripts are not run. A copy could only give secrets away.
      const isUnused = this.rubric && (GRADE_SCRIPT.test(path) || (isTest && !isMissing));
      if (!isUnused) imposed.set(path, file);
      else if (differs(sources, this.files, path)) altered.push(path);
    }
    return [...altered, ...imposeStaffFiles(sources, imposed)].sort();
  }

  private isStaffFile(path: string): boolean {
    const isProtected = this.protect.some((folder) => isWithin(path, folder));
    return isProtected || path === LAB_FILE || TEST_FILE.test(path) || GRADE_SCRIPT.test(path);
  }
}
