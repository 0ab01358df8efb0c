// Lets a grade skip most of a clean build and still get the same bytes. The course's Makefiles leave out too many
// dependencies to be trusted with that, so a stamp notes every file as the last build left it, and work is reused only
// where the stamp and the compiler's own dependency lists show that it would come out the same.
import { readFileSync, rmSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { join, posix } from 'node:path';
import { digest } from '../host/digest.js';
import { readTextIfThere, writeUserFile } from '../host/files.js';
import { PACKAGE_VERSION } from '../host/package.js';
import { CROSS_COMPILERS, findOnPath } from '../host/toolchain.js';
import { changesBetween, describeFile, scanTree, type TreeScan } from './tree-scan.js';

/** Course checkouts keep such names out of git. */
const STAMP_FILE = 'xv6.out.build';

/** Of an unchanged Makefile, these change nothing that the compiler makes, unless a dependency list names them. */
const TRACKED_SOURCE = /\.(c|h|S|ld|pl|py|txt|md)$|^README$/;

/** What a build had to change about the Makefile's own way of building. Reused objects were made with it. */
export interface Workarounds {
  makeArguments: string[];
  notes: string[];
}

interface BuildStamp {
  version: 1;
  succeeded: boolean;
  workarounds: Workarounds;
  /** A digest of all that a build depends on outside the tree. */
  setting: string;
  /** The files that `make clean` left, as they were before the build. */
  sources: TreeScan;
  /** The files that the build added. */
  products: TreeScan;
}

/** What may be kept of the last build. */
type Reuse =
  /** Only C files changed. Once the `stale` objects are gone, make does the rest. */
  | { kind: 'all-but'; stale: string[]; sources: TreeScan }
  /** Everything is cleaned, and then these objects and their dependency lists are put back. */
  | { kind: 'only'; files: string[] };

const NOTHING: Reuse = { kind: 'only', files: [] };
const DISK = 'fs.img';

/** The folder's own identity is part of it, so a stamp that came with a copy or a hand-in is never believed. */
function settingOf(directory: string): string {
  const words = new Set(readTextIfThere(join(directory, 'Makefile'))?.match(/\w+/g));
  const environment = Object.entries(process.env).filter(([name]) => words.has(name) || /PATH$|^GCC_/.test(name));
  const compilers = ['gcc', ...CROSS_COMPILERS, `${process.env.TOOLPREFIX}gcc`].map((name) => {
    const path = findOnPath([name]);
    return path && statSync(path).ctimeMs;
  });
  const { ino, birthtimeMs } = statSync(directory);
  return digest(
    JSON.stringify([PACKAGE_VERSION, hostname(), directory, ino, birthtimeMs, environment.sort(), compilers]),
  );
}

function readStamp(directory: string, setting: string): BuildStamp | undefined {
  try {
    const stamp: BuildStamp = JSON.parse(readFileSync(join(directory, STAMP_FILE), 'utf8'));
    return stamp.version === 1 && stamp.setting === setting ? stamp : undefined;
  } catch {
    return undefined;
  }
}

/** For each object, the files of the tree that the compiler read to make it. */
function dependencyLists(directory: string, products: TreeScan): Map<string, string[]> {
  const lists = new Map<string, string[]>();
  for (const object of Object.keys(products).filter((path) => path.endsWith('.o'))) {
    const rule = readTextIfThere(join(directory, listOf(object)))
      ?.replaceAll('\\\n', ' ')
      .split('\n')[0];
    const [target, ...read] = rule?.split(/:?\s+/).filter(Boolean).map(posix.normalize) ?? [];
    // The compiler's own headers change only with the compiler.
    if (target === object)
      lists.set(
        object,
        read.filter((path) => !/^\/(usr|opt)\//.test(path)),
      );
  }
  return lists;
}

const listOf = (object: string): string => object.replace(/\.o$/, '.d');

function findReusable(directory: string, stamp: BuildStamp | undefined): Reuse {
  const now = stamp && scanTree(directory);
  if (!now) return NOTHING;
  const { sources, products } = stamp;
  const current = Object.fromEntries(Object.entries(now).filter(([path]) => !products[path]));
  const changed = changesBetween(sources, current);
  // A new header may hide another of the same name.
  if (changed.some((path) => !TRACKED_SOURCE.test(path) || (path.endsWith('.h') && !sources[path]))) return NOTHING;
  // The change may have made a workaround needless.
  if (stamp.workarounds.notes.length > 0 && changed.some((path) => !path.startsWith('kernel/'))) return NOTHING;

  const lists = [...dependencyLists(directory, products)];
  const isIntact = (path: string): boolean => products[path] === now[path] || (path === DISK && !now[path]);
  const readersOf = (path: string): string[] => lists.flatMap(([object, read]) => (read.includes(path) ? object : []));
  const isCompiledC = (path: string): boolean => path.endsWith('.c') && !!now[path] && readersOf(path).length > 0;
  const readsOnlyTheTree = lists.every(([, read]) => read.every((path) => sources[path] || products[path]));
  if (stamp.succeeded && readsOnlyTheTree && changed.every(isCompiledC) && Object.keys(products).every(isIntact)) {
    return { kind: 'all-but', stale: changed.flatMap(readersOf), sources: current };
  }
  const isUnchanged = (path: string): boolean => !!sources[path] && sources[path] === now[path];
  const kept = lists.filter(([object, read]) => [object, listOf(object)].every(isIntact) && read.every(isUnchanged));
  return { kind: 'only', files: kept.flatMap(([object]) => [object, listOf(object)]) };
}

/** Whether fs.img is just as the last grade built it, and so holds nothing of the student's. */
export function isDiskAsBuilt(directory: string): boolean {
  const built = readStamp(directory, settingOf(directory))?.products[DISK];
  return built !== undefined && built === describeFile(directory, DISK);
}

export interface CleanStart {
  /** Those of the last build, if any of it was kept. */
  workarounds?: Workarounds;
  /** To be called once make has run to its end. */
  stamp(succeeded: boolean, workarounds: Workarounds): void;
}

/** Removes every product that a clean build might make differently, with `makeClean` unless only C files changed. */
export async function cleanWhatIsStale(directory: string, makeClean: () => Promise<void>): Promise<CleanStart> {
  const setting = settingOf(directory);
  const last = readStamp(directory, setting);
  const reuse = findReusable(directory, last);
  const inTree = (path: string): string => join(directory, path);
  // A build that is cut short must leave no stamp.
  rmSync(inTree(STAMP_FILE), { force: true });
  let sources: TreeScan | undefined;
  if (reuse.kind === 'all-but') {
    for (const object of reuse.stale) rmSync(inTree(object), { force: true });
    sources = reuse.sources;
  } else {
    const kept = reuse.files.map((path) => ({ path, bytes: readFileSync(inTree(path)) }));
    await makeClean();
    sources = scanTree(directory);
    for (const { path, bytes } of kept) writeUserFile('the object', inTree(path), bytes);
  }
  return {
    workarounds: reuse === NOTHING ? undefined : last?.workarounds,
    stamp(succeeded, workarounds) {
      const now = scanTree(directory);
      if (!sources || !now) return;
      const products = Object.fromEntries(Object.entries(now).filter(([path]) => !sources[path]));
      const stamp: BuildStamp = {
        version: 1,
        succeeded,
        workarounds,
        setting,
        sources,
        products,
      };
      writeUserFile('the build stamp', inTree(STAMP_FILE), JSON.stringify(stamp));
    },
  };
}
