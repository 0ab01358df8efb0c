/** The word as a POSIX shell must be given it. */
export const shellQuote = (word: string): string =>
  /^[\w./:=@+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
