// What a submission changed in the starter, as a unified diff for staff to read.
import { structuredPatch } from 'diff';
import { decodeText } from '../host/decode-text.js';
import { oneLine } from '../host/one-line.js';
import { plainText } from '../host/terminal-filter.js';
import type { Tree } from './source/tree.js';
import { MEGABYTE } from './submission-limits.js';

/** The time that a diff takes grows with the square of this. A file with more changed lines is shown whole. */
const MOST_EDITS = 1000;
const LONGEST_DIFF = MEGABYTE;

/** The lab's work comes first, so that it is what remains of a diff that is cut. */
const rankOf = (path: string): number => [/^kernel\//, /^Makefile$/, /^user\//, /^/].findIndex((it) => it.test(path));

const isBinary = (bytes: Buffer): boolean => bytes.includes('\0\0\0');
const textOf = (bytes: Buffer | undefined): string => (bytes ? decodeText(bytes).replace(/(?<=[^\n])$/, '\n') : '');

function hunksOf(before: Buffer | undefined, after: Buffer | undefined): string[] {
  if (!after) return ['@@ removed @@'];
  if (before?.equals(after)) return [];
  if (isBinary(after)) return [`@@ a binary file of ${after.length} bytes @@`];
  const [old, text] = [textOf(before), textOf(after)];
  const patch = before && structuredPatch('', '', old, text, '', '', { context: 3, maxEditLength: MOST_EDITS });
  if (!patch)
    return [
      before ? '@@ rewritten @@' : '@@ added @@',
      ...text
        .split('\n')
        .slice(0, -1)
        .map((line) => `+${line}`),
    ];
  return patch.hunks.flatMap((it) => [
    `@@ -${it.oldStart},${it.oldLines} +${it.newStart},${it.newLines} @@`,
    ...it.lines,
  ]);
}

/** Each file begins with a line `diff PATH`. Line ends are no change, and the text is safe to print. */
export function diffAgainst(starter: Tree, sources: Tree): string {
  const paths = [...new Set([...sources.keys(), ...starter.keys()])].sort((a, b) => rankOf(a) - rankOf(b));
  let diff = '';
  for (const path of paths) {
    const lines = hunksOf(starter.get(path)?.bytes, sources.get(path)?.bytes);
    if (lines.length > 0) diff += `diff ${oneLine(path)}\n${lines.join('\n')}\n`;
    if (diff.length > LONGEST_DIFF)
      return plainText(`${diff.slice(0, LONGEST_DIFF)}\n@@ the rest is too long to keep @@\n`);
  }
  return plainText(diff);
}
