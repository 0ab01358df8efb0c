// Keeps built test programs between submissions, most of which choose the same numbers. Only this user can read or
// write the folder. If it cannot be used, programs are built each time.
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { digest } from '../../host/digest.js';

const MOST_FILES = 200;
const DIGEST_LETTERS = 64;

function privateFolder(): string {
  const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'xv6lab/test-programs');
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const { uid, mode } = statSync(folder);
  if (uid !== process.getuid?.() || mode & 0o077) throw new Error('the cache is open to other users');
  return folder;
}

/** A file starts with the digest of the rest, so one that a crash cut short is not used. */
export function readCached(key: string): Uint8Array | undefined {
  try {
    const stored = readFileSync(join(privateFolder(), key));
    const program = Uint8Array.from(stored.subarray(DIGEST_LETTERS));
    return stored.toString('latin1', 0, DIGEST_LETTERS) === digest(program) ? program : undefined;
  } catch {
    return undefined;
  }
}

export function writeCached(key: string, program: Uint8Array): void {
  try {
    const folder = privateFolder();
    const draft = join(folder, `${key}.${process.pid}`);
    writeFileSync(draft, Buffer.concat([Buffer.from(digest(program)), program]));
    renameSync(draft, join(folder, key));
    const files = readdirSync(folder).map((name) => ({ name, time: statSync(join(folder, name)).mtimeMs }));
    for (const { name } of files.sort((a, b) => b.time - a.time).slice(MOST_FILES)) rmSync(join(folder, name));
  } catch {
    // Another grader may be tidying too, or the folder is read-only.
  }
}
