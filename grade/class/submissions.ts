// The submissions in a folder.

import { readdirSync, statSync } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { digest } from '../host/digest.js';
import { checkArchiveSize, packTree } from './source/archive.js';
import { readCheckoutFolder } from './source/folder.js';
import { isClutter, isMakefile } from './source/sources.js';
import { digestOfTree } from './source/tree.js';
import { Refusal } from './submission-limits.js';

/** With kinds that we cannot read, so that their students get a row that says so. */
const ARCHIVE = /\.(tar\.gz|tgz|zip|tar|tar\.\w+|gz|rar|7z)$/i;

export interface Submission {
  name: string;
  path: string;
}

export interface Listing {
  submissions: Submission[];
  /** Files that are neither folders nor archives. */
  skipped: string[];
}

export interface Content {
  digest: string;
  archive(): Buffer;
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

const visibleEntries = (folder: string): string[] =>
  readdirSync(folder).filter((name) => !name.startsWith('.') && !isClutter(name));

/** A submission is named without its extension, unless another would then share the name. */
export function listSubmissions(folder: string, exclude: (path: string) => boolean): Listing {
  const entries = visibleEntries(folder)
    .filter((entry) => !exclude(join(folder, entry)))
    .sort(new Intl.Collator('en', { numeric: true }).compare);
  const stems = new Map<string, string>();
  for (const entry of entries) {
    if (isFolder(join(folder, entry))) stems.set(entry, entry);
    else if (ARCHIVE.test(entry)) stems.set(entry, entry.replace(ARCHIVE, ''));
  }
  const uses = new Map<string, number>();
  const fold = (name: string): string => name.normalize().toLowerCase();
  for (const name of [...stems].flatMap((names) => [...new Set(names.map(fold))])) {
    uses.set(name, (uses.get(name) ?? 0) + 1);
  }
  return {
    submissions: [...stems].map(([entry, stem]) => ({
      name: uses.get(fold(stem)) === 1 ? stem : entry,
      path: join(folder, entry),
    })),
    skipped: entries.filter((entry) => !stems.has(entry)),
  };
}

async function readArchive(path: string): Promise<Content> {
  const stats = await stat(path);
  if (!stats.isFile()) throw new Refusal('it is neither a file nor a folder');
  checkArchiveSize(stats.size);
  const bytes = await readFile(path);
  return { digest: digest(bytes), archive: () => bytes };
}

/** Course sites export a folder for each student, which holds the file that was uploaded. */
function loneArchiveIn(folder: string): string | undefined {
  const entries = readdirSync(folder, { withFileTypes: true }).filter(({ name }) => !isClutter(name));
  if (entries.some((entry) => entry.isDirectory() || isMakefile(entry.name))) return undefined;
  const archives = entries.filter((entry) => entry.isFile() && ARCHIVE.test(entry.name));
  if (archives.length > 1) throw new Refusal(`it holds ${archives.length} archives; keep the one to grade`);
  return archives[0] && join(folder, archives[0].name);
}

export async function readSubmission(path: string): Promise<Content> {
  const archive = isFolder(path) ? loneArchiveIn(path) : path;
  if (archive) return readArchive(archive);
  const tree = readCheckoutFolder(path);
  return { digest: digestOfTree(tree), archive: () => packTree(tree) };
}
