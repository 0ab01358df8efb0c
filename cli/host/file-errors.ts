import { UserError } from '../../core/errors.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file; run make to build it, or check the path',
  ENOTDIR: 'part of its path is not a folder; check the path',
  EISDIR: 'it is a folder; give a file',
  EACCES: 'permission is denied; check its owner and mode',
  EPERM: 'permission is denied; check its owner and mode',
  EROFS: 'it is on a read-only file system; copy it elsewhere',
};

/** `what` says what the file is for, as in "the kernel". */
export function cannotOpen(what: string, path: string, error: unknown): UserError {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return new UserError(`cannot open ${what} ${JSON.stringify(path)}: ${CAUSES[code] ?? message}`);
}
