// A submission's files, held in memory. Only plain files with checked paths get in, so writing a tree out is safe.
import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { megabytes, Refusal, SOURCE_LIMITS } from '../submission-limits.js';

export interface TreeFile {
  bytes: Buffer;
  executable: boolean;
}

/** By relative path, with `/` between its parts. */
export type Tree = Map<string, TreeFile>;

export const quoted = (path: string): string => JSON.stringify(path.length > 100 ? `${path.slice(0, 100)}…` : path);

export function checkedPath(given: string): string {
  const parts = given.split('/').filter((part) => part !== '' && part !== '.');
  if (/^([/\\]|[a-z]:[/\\])/i.test(given) || given.split(/[/\\]/).includes('..') || given.includes('\0')) {
    throw new Refusal(`the path ${quoted(given)} leads out of the archive; pack the checkout with "xv6lab tarball"`);
  }
  const path = parts.join('/');
  if (Buffer.byteLength(path) > SOURCE_LIMITS.pathBytes) {
    throw new Refusal(`the path ${quoted(given)} is longer than ${SOURCE_LIMITS.pathBytes} bytes; shorten it`);
  }
  return path;
}

export class TooMuchUnpacked extends Refusal {
  constructor() {
    super(`it unpacks to more than ${megabytes(SOURCE_LIMITS.unpackedBytes)}; leave out the large files`);
  }
}

export const tooManyFiles = (limit: number): Refusal =>
  new Refusal(`it has more than ${limit} files; hand in only the lab's sources`);

export const damagedArchive = (cause: string): Refusal =>
  new Refusal(`the archive is damaged (${cause}); pack it again`);

export const lockedArchive = (): Refusal => new Refusal('the archive has a password; pack it again without one');

/** Collects the entries of an archive or a folder, refusing as soon as a limit is passed. */
export class TreeBuilder {
  private readonly files: Tree = new Map();
  private readonly links = new Map<string, string>();
  private entries = 0;
  private bytes = 0;

  constructor(
    private readonly wants: (path: string) => boolean,
    private readonly maxBytes: number,
  ) {}

  /** Counts an entry of any kind. Returns its clean path if it is wanted. */
  admit(given: string, size: number): string | undefined {
    const path = checkedPath(given);
    if (++this.entries > SOURCE_LIMITS.entries) throw tooManyFiles(SOURCE_LIMITS.entries);
    if (path === '' || !this.wants(path)) return undefined;
    this.bytes += size;
    if (this.bytes > this.maxBytes) {
      throw new Refusal(`its files pass ${megabytes(this.maxBytes)} at ${quoted(path)}; leave out the large ones`);
    }
    return path;
  }

  addFile(path: string, bytes: Buffer, mode: number): void {
    this.files.set(path, { bytes, executable: (mode & 0o100) !== 0 });
  }

  /** `target` is relative to the link's folder. */
  addSymbolicLink(path: string, target: string): void {
    if (!posix.isAbsolute(target)) this.addHardLink(path, posix.join(posix.dirname(path), target));
  }

  addHardLink(path: string, target: string): void {
    this.links.set(path, posix.normalize(target));
  }

  /** A link to one of the tree's own files becomes a copy. Other links are left out, and never followed. */
  finish(): Tree {
    for (const [path, target] of this.links) {
      const file = this.files.get(target);
      // tar makes a link of a file that it is given twice.
      if (file && target !== path && this.admit(path, file.bytes.length)) this.files.set(path, file);
    }
    for (const path of this.files.keys()) {
      for (let folder = posix.dirname(path); folder !== '.'; folder = posix.dirname(folder)) {
        if (this.files.has(folder)) throw new Refusal(`${quoted(folder)} is both a file and a folder; pack it again`);
      }
    }
    return new Map([...this.files].sort(([a], [b]) => (a < b ? -1 : 1)));
  }
}

export function digestOfTree(tree: Tree): string {
  const hash = createHash('sha256');
  for (const [path, { bytes, executable }] of tree) {
    hash.update(`${path}\0${executable}\0${bytes.length}\0`).update(bytes);
  }
  return hash.digest('hex');
}

/** `folder` must hold nothing that a student's program has written. */
export function writeTree(tree: Tree, folder: string): void {
  for (const [path, { bytes, executable }] of tree) {
    const target = join(folder, path);
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, bytes, { mode: executable ? 0o755 : 0o644 });
  }
}
