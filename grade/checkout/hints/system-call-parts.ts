// A system call of the course's xv6 is spread over five places. This finds the ones that lack it.
import { Defines } from '../defines.js';
import type { SourceTree } from './source-tree.js';

const NUMBERS = 'kernel/syscall.h';
const TABLE = 'kernel/syscall.c';
const STUBS = 'user/usys.pl';
const PROTOTYPES = 'user/user.h';

/** Those that the labs ask for, which a checkout may not mention anywhere yet. */
export const LAB_CALLS = /^(mmap|munmap|trace|sysinfo|pgaccess|sigalarm|sigreturn|symlink|interpose)$/;

const numberPattern = (name: string): RegExp => new RegExp(`\\bSYS_${name}\\b`);
const stubPattern = (name: string): RegExp => new RegExp(`["']${name}["']`);

/** The numbers in kernel/syscall.h, by the name of the call. */
function callNumbers(tree: SourceTree): Map<string, bigint> {
  const header = tree.read(NUMBERS) ?? '';
  const defines = new Defines([header]);
  const numbers = new Map<string, bigint>();
  for (const [macro, name] of header.matchAll(/\bSYS_(\w+)/g)) {
    const number = defines.get(macro);
    if (number !== undefined) numbers.set(name, number);
  }
  return numbers;
}

export function isSystemCall(tree: SourceTree, name: string): boolean {
  return (
    LAB_CALLS.test(name) ||
    numberPattern(name).test(tree.read(NUMBERS) ?? '') ||
    stubPattern(name).test(tree.read(STUBS) ?? '')
  );
}

/** A sentence for each place that lacks the call, with the line to add. `name` is a C identifier. */
export function missingParts(tree: SourceTree, name: string): string[] {
  // A kernel that is laid out in another way has other places.
  if (tree.read(STUBS) === undefined) return [];
  const handler = `sys_${name}`;
  const freeNumber = [...callNumbers(tree).values()].reduce((most, number) => (number > most ? number : most), 0n) + 1n;
  const declaration = new RegExp(`\\b${handler}\\s*\\(`);
  const parts = [
    tree.lacks(PROTOTYPES, new RegExp(`\\b${name}\\s*\\(`)) && `${PROTOTYPES} lacks a prototype of ${name}.`,
    tree.lacks(STUBS, stubPattern(name)) && `${STUBS} lacks its stub: add entry("${name}");`,
    tree.lacks(NUMBERS, numberPattern(name)) && `${NUMBERS} lacks its number: add #define SYS_${name} ${freeNumber}`,
    tree.lacks(TABLE, declaration) &&
      !tree.find('kernel', '.h', declaration) &&
      `${TABLE} lacks its declaration: add extern uint64 ${handler}(void);`,
    tree.lacks(TABLE, new RegExp(`\\b${handler}\\b(?!\\s*\\()`)) && missingTableRow(name),
    !tree.definitionOf('kernel', handler) && missingHandler(name),
  ];
  return parts.filter((part) => part !== false);
}

export const missingTableRow = (name: string): string =>
  `The table syscalls[] in ${TABLE} lacks its row: add [SYS_${name}] sys_${name},`;

export const missingHandler = (name: string): string =>
  `No file in kernel/ defines uint64 sys_${name}(void): write it, in kernel/sysfile.c or kernel/sysproc.c.`;

/** Two calls with one number compile without a word, and the later row of the table then serves both. */
export function sharedNumbers(tree: SourceTree): string[] {
  const table = tree.read(TABLE) ?? '';
  const inTable = [...callNumbers(tree)].filter(([name]) => new RegExp(`\\[SYS_${name}\\]`).test(table));
  // Only the compiler knows which of two conditional definitions counts.
  if (/^\s*#\s*(else|elif)\b/m.test(tree.read(NUMBERS) ?? '')) return [];
  return inTable.flatMap(([name, number]) => {
    const [first] = inTable.find(([, other]) => other === number) ?? [];
    return first === name
      ? []
      : `${NUMBERS} gives SYS_${first} and SYS_${name} the same number, ${number}; give each its own`;
  });
}
