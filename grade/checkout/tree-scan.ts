// A list of a checkout's files that shows which of them have changed since.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { digest } from '../host/digest.js';

/** By path from the checkout's top, a text that differs whenever the file's content does. */
export type TreeScan = Record<string, string>;

const MOST_FILES = 5000;
const LARGEST_HASHED_BYTES = 256 << 10;
const PRODUCT = /\.(o|asm|sym|img)$|(^|\/)_/;
/** Git's and editors' own files, and our logs. No build reads them. */
const IGNORED = /^[.#]|~$|^\d+$|^(xv6\.out.*|node_modules|__pycache__|packets\.pcap)$/;
/** Some file systems keep times to two seconds, so a younger file can change again with no change of its time. */
const SETTLED_MS = 2000;

const knownDigests = new Map<string, { version: string; digest: string }>();

/** Sources go by content, so that saving one unchanged, or switching branches and back, counts as no change. */
export function describeFile(directory: string, path: string): string | undefined {
  const file = join(directory, path);
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile()) return undefined;
  const version = `${stats.size} ${stats.ino} ${stats.ctimeMs}`;
  if (stats.size > LARGEST_HASHED_BYTES || PRODUCT.test(path)) return version;
  const known = knownDigests.get(file);
  if (known?.version === version) return known.digest;
  const isSettled = Date.now() - stats.ctimeMs > SETTLED_MS;
  const fresh = digest(readFileSync(file));
  if (isSettled) knownDigests.set(file, { version, digest: fresh });
  return fresh;
}

/** Undefined for a tree that is too large to look through before every build, or that cannot be read. */
export function scanTree(directory: string, wanted: RegExp = /./): TreeScan | undefined {
  const scan: TreeScan = {};
  let entries = 0;
  const visit = (folder: string): void => {
    for (const entry of readdirSync(join(directory, folder), { withFileTypes: true })) {
      const path = folder + entry.name;
      if (IGNORED.test(entry.name)) continue;
      if (++entries > MOST_FILES) throw new RangeError('too many files');
      if (entry.isDirectory()) visit(`${path}/`);
      const description = wanted.test(path) && describeFile(directory, path);
      if (description) scan[path] = description;
    }
  };
  try {
    visit('');
    return scan;
  } catch {
    return undefined;
  }
}

/** The paths that were added, removed or changed. */
export const changesBetween = (before: TreeScan, after: TreeScan): string[] =>
  Object.keys({ ...before, ...after }).filter((path) => before[path] !== after[path]);
