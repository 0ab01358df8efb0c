// Finds the checkout among a submission's files, and leaves out all that is not source.
import { posix } from 'node:path';
import { Refusal, SOURCE_LIMITS } from '../submission-limits.js';
import { quoted, type Tree, TreeBuilder } from './tree.js';

const CLUTTER = /(^|\/)(\.git|__MACOSX|__pycache__|\._[^/]*|\.DS_Store|myapi\.key)(\/|$)/;
const BUILD_PRODUCT =
  /\.(o|a|d|asm|sym|img|pyc)$|(^|\/)(user\/_[^/.]+|user\/initcode(\.out)?|kernel\/kernel|mkfs\/mkfs|xv6\.out[^/]*|lab-[^/]*-handin\.tar\.gz)$/;
const MAKEFILE = /(^|\/)(GNUmakefile|[Mm]akefile)$/;

export const isClutter = (path: string): boolean => CLUTTER.test(path);
export const isMakefile = (path: string): boolean => MAKEFILE.test(path);

/** Skips by name what need not be read at all. */
export function sourceBuilder(): TreeBuilder {
  return new TreeBuilder((path) => !isClutter(path) && !BUILD_PRODUCT.test(path), SOURCE_LIMITS.sourceBytes);
}

/** Catches a binary under any name. UTF-16 text has zero bytes too, but never three in a row. */
function isBinary(bytes: Buffer): boolean {
  return bytes.includes('\0\0\0');
}

/** The folder nearest the top with a Makefile and kernel sources: '' or a path that ends in `/`. */
function findRoot(tree: Tree): string {
  const folders = new Set([...tree.keys()].map((path) => posix.dirname(path)));
  const roots = [...tree.keys()]
    .filter(isMakefile)
    .map((path) => path.slice(0, path.lastIndexOf('/') + 1))
    .filter((root) => folders.has(`${root}kernel`));
  const depth = (root: string): number => root.split('/').length;
  const [first, second] = [...new Set(roots)].sort((a, b) => depth(a) - depth(b));
  if (first === undefined) {
    throw new Refusal('it holds no xv6 checkout (a Makefile beside a kernel folder); pack one with "xv6lab tarball"');
  }
  if (second !== undefined && depth(second) === depth(first)) {
    throw new Refusal(`it holds more than one checkout, ${quoted(first)} and ${quoted(second)}; keep one`);
  }
  return first;
}

export function checkoutIn(tree: Tree): Tree {
  const root = findRoot(tree);
  const sources: Tree = new Map();
  for (const [path, file] of tree) {
    if (path.startsWith(root) && !isBinary(file.bytes)) sources.set(path.slice(root.length), file);
  }
  // A generated file that was handed in would look up to date to make.
  if (sources.has('user/usys.pl')) sources.delete('user/usys.S');
  return sources;
}
