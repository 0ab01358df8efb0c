// The staff's test programs, which take the place of each submission's own.
import { posix } from 'node:path';
import { UserError } from '../../core/errors.js';
import { decodeText } from '../host/decode-text.js';
import { readCheckoutFolder } from './source/folder.js';
import { quoted, type Tree } from './source/tree.js';
import { Refusal } from './submission-limits.js';

/** Test programs, and what tells a checkout how it is graded. */
const STAFF_FILE = /^user\/.*test|^grade-lab-[^/]+$|^gradelib\.py$|^test-xv6\.py$|^conf\/lab\.mk$/;

const isWithin = (path: string, folder: string): boolean => path === folder || path.startsWith(`${folder}/`);

function readStarter(folder: string): Tree {
  try {
    return readCheckoutFolder(folder);
  } catch (error) {
    throw error instanceof Refusal ? new UserError(`the starter ${quoted(folder)} is no use: ${error.message}`) : error;
  }
}

/** `protect` names more files or folders, from the checkout's top. */
export function readStaffFiles(folder: string, protect: string[]): Tree {
  const files = [...readStarter(folder)];
  const extra = protect.map((path) => posix.normalize(path).replace(/\/$/, ''));
  const absent = extra.find((wanted) => !files.some(([path]) => isWithin(path, wanted)));
  if (absent) throw new UserError(`the starter has no ${quoted(absent)}; give a path from its top, such as user/sh.c`);
  return new Map(files.filter(([path]) => STAFF_FILE.test(path) || extra.some((wanted) => isWithin(path, wanted))));
}

/** Returns the paths that had been changed or removed. Other line ends are no change. */
export function imposeStaffFiles(sources: Tree, staffFiles: Tree): string[] {
  const altered: string[] = [];
  for (const [path, file] of staffFiles) {
    const own = sources.get(path);
    if (!own || decodeText(own.bytes) !== decodeText(file.bytes)) altered.push(path);
    for (const other of sources.keys()) if (isWithin(other, path) || isWithin(path, other)) sources.delete(other);
    sources.set(path, file);
  }
  return altered;
}
