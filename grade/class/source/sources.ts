// Finds the checkout among a submission's files, and leaves out all that is not source.
import { posix } from 'node:path';
import { labOf } from '../../checkout/makefile-facts.js';
import { decodeText } from '../../host/decode-text.js';
import { Refusal, SOURCE_LIMITS } from '../submission-limits.js';
import { mayHoldProgram } from './binaries.js';
import { checkedPath, quoted, TooMuchUnpacked, type Tree, TreeBuilder, tooManyFiles } from './tree.js';

const CLUTTER = /(^|\/)(\.git|__MACOSX|__pycache__|\._[^/]*|\.DS_Store|myapi\.key)(\/|$)/;
const BUILD_PRODUCT =
  /\.(o|a|d|asm|sym|pyc)$|(^|\/)(user\/_[^/.]+|user\/initcode(\.out)?|kernel\/kernel|mkfs\/mkfs|(fs|xv6)[^/]*\.img[^/]*|xv6\.out[^/]*)$/;
const MAKEFILE = /(^|\/)(GNUmakefile|[Mm]akefile)$/;
const IN_GIT_FOLDER = /(^|\/)\.git(\/|$)/;
/** The parts of a repository that are data. Its hooks and its configuration are never read. */
const GIT_DATA = /(^|\/)\.git\/(HEAD|packed-refs|shallow|refs\/.+|objects\/.+)$/;

export const ARCHIVE_EXTENSION = /\.(tar\.\w+|tar|tgz|txz|tbz2?|zip|7z|rar|gz|xz|bz2|bundle)$/i;

export const isClutter = (path: string): boolean => CLUTTER.test(path);
export const isMakefile = (path: string): boolean => MAKEFILE.test(path);
export const isInGitFolder = (path: string): boolean => IN_GIT_FOLDER.test(path);

/** What one submission has unpacked so far. All of its archives share one, so that nesting does not multiply limits. */
export class UnpackBudget {
  private bytes = 0;
  private entries = 0;
  private decompressedBytes = 0;

  /** For what comes out of gzip and the like. It is counted apart, since its entries are counted again. */
  spendOnLayer(size: number): void {
    this.decompressedBytes += size;
    if (this.decompressedBytes > SOURCE_LIMITS.unpackedBytes) throw new TooMuchUnpacked();
  }

  spend(size: number): void {
    this.bytes += size;
    if (this.bytes > SOURCE_LIMITS.unpackedBytes) throw new TooMuchUnpacked();
    if (++this.entries > SOURCE_LIMITS.unpackedEntries) throw tooManyFiles(SOURCE_LIMITS.unpackedEntries);
  }
}

/** Skips by name what need not be read. Repositories and inner archives are kept, but do not count as source. */
export class SourceBuilder extends TreeBuilder {
  constructor(private readonly budget: UnpackBudget = new UnpackBudget()) {
    super((path) => !isClutter(path) && !BUILD_PRODUCT.test(path), SOURCE_LIMITS.sourceBytes);
  }

  override admit(given: string, size: number): string | undefined {
    const path = isInGitFolder(given)
      ? [checkedPath(given)].find((it) => GIT_DATA.test(it) && !it.includes('__MACOSX/'))
      : super.admit(given, ARCHIVE_EXTENSION.test(given) ? 0 : size);
    this.budget.spend(path === undefined ? 0 : size);
    return path;
  }
}

/** The lab that the checkout at `root` is set up for. The 2019 edition shows it only in its grade script's name. */
export function labIn(tree: Tree, root = ''): string | undefined {
  const settings = tree.get(`${root}conf/lab.mk`);
  if (settings) return labOf(decodeText(settings.bytes));
  const start = `${root}grade-lab-`;
  const scripts = [...tree.keys()].filter((path) => path.startsWith(start));
  return scripts.length === 1 ? scripts[0].slice(start.length) : undefined;
}

/** Each folder with a Makefile and kernel sources, as '' or a path that ends in `/`. */
export function checkoutRoots(tree: Tree): string[] {
  const paths = [...tree.keys()].filter((path) => !isInGitFolder(path));
  const folders = new Set(paths.map((path) => posix.dirname(path)));
  const roots = paths.filter(isMakefile).map((path) => path.slice(0, path.lastIndexOf('/') + 1));
  return [...new Set(roots)].filter((root) => folders.has(`${root}kernel`));
}

export class NoCheckout extends Refusal {
  constructor(
    message = 'it holds no xv6 checkout (a Makefile beside a kernel folder); pack one with "xv6lab tarball"',
  ) {
    super(message);
  }
}

/** The checkout nearest the top. Some students keep a folder for each lab, so one of the wanted lab comes first. */
export function findRoot(tree: Tree, lab?: string): string {
  const roots = checkoutRoots(tree);
  const ofLab = roots.filter((root) => lab !== undefined && labIn(tree, root) === lab);
  const depth = (root: string): number => root.split('/').length;
  const [first, second] = (ofLab.length > 0 ? ofLab : roots).sort((a, b) => depth(a) - depth(b));
  if (first === undefined) throw new NoCheckout();
  if (second !== undefined && depth(second) === depth(first)) {
    throw new Refusal(`it holds more than one checkout, ${quoted(first)} and ${quoted(second)}; keep one`);
  }
  return first;
}

export interface Sources {
  tree: Tree;
  /** The files that were left out because they are, or may hold, compiled programs. */
  dropped: string[];
}

export function sourcesIn(files: Tree, lab?: string): Sources {
  const root = findRoot(files, lab);
  const sources: Sources = { tree: new Map(), dropped: [] };
  let bytes = 0;
  for (const [path, file] of files) {
    if (!path.startsWith(root) || isInGitFolder(path)) continue;
    const inside = path.slice(root.length);
    // Files named like archives were not counted as source when they were read.
    const isTooLarge = ARCHIVE_EXTENSION.test(path) && bytes + file.bytes.length > SOURCE_LIMITS.sourceBytes / 4;
    if (isTooLarge || /^lab-[^/]*-handin\.tar\.gz$/.test(inside) || mayHoldProgram(file.bytes)) {
      sources.dropped.push(inside);
      continue;
    }
    if (ARCHIVE_EXTENSION.test(path)) bytes += file.bytes.length;
    sources.tree.set(inside, file);
  }
  // A generated file that was handed in would look up to date to make.
  if (sources.tree.has('user/usys.pl')) sources.tree.delete('user/usys.S');
  return sources;
}

export const checkoutIn = (files: Tree): Tree => sourcesIn(files).tree;
