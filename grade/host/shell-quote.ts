import { plainText } from './terminal-filter.js';

/** The word as a POSIX shell must be given it. */
export const shellQuote = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** A command that is safe to print, for the user to paste into a shell. */
export const commandToPaste = (...words: string[]): string =>
  words.map((word) => shellQuote(plainText(word))).join(' ');
