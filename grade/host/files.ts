// The files that users name, with errors that they can act on.
import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { UserError } from '../../core/errors.js';
import { decodeText } from './decode-text.js';

const MAX_TEXT_BYTES = 4 << 20;

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file; check the path',
  ENOTDIR: 'part of its path is not a folder; check the path',
  EEXIST: 'part of its path is not a folder; check the path',
  EISDIR: 'it is a folder; give a file',
  EACCES: 'permission is denied; check its owner and mode',
  EPERM: 'permission is denied; check its owner and mode',
  EROFS: 'the file system is read-only; choose another place',
  ENOSPC: 'the disk is full; free some space',
};

/** Puts a failed system call into words. `action` is such as "open the kernel". */
export function fileError(action: string, path: string, error: unknown): UserError {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return new UserError(`cannot ${action} ${JSON.stringify(path)}: ${CAUSES[code] ?? message}`);
}

/** `what` says what the file is for, as in "the rubric". */
export function readUserFile(what: string, path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (error) {
    throw fileError(`read ${what}`, path, error);
  }
}

/** Makes the folders on the way. */
export function writeUserFile(what: string, path: string, content: Uint8Array | string): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  } catch (error) {
    throw fileError(`write ${what}`, path, error);
  }
}

/** Undefined unless the path is a readable regular file of a size that text could have. */
export function readTextIfThere(path: string): string | undefined {
  try {
    const file = statSync(path);
    return file.isFile() && file.size <= MAX_TEXT_BYTES ? decodeText(readFileSync(path)) : undefined;
  } catch {
    return undefined;
  }
}
