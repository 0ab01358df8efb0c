// Splits a command into its words, by the quoting rules of POSIX's Shell Command Language, section 2.2.

/** A word, unless it is the number before a redirection or the start of a comment. */
const WORD = /[ \t\r]*(?!\d[<>]|#)((?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^\s'"\\;&|<>])+)/gy;
const QUOTED = /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)/g;

/** Stops at the end of the command, at a pipe or at a redirection. Nothing is expanded. */
export function shellWords(command: string): string[] {
  return [...command.matchAll(WORD)].map(([, word]) =>
    word.replace(QUOTED, (_, single, double, escaped) => single ?? escaped ?? double.replace(/\\([$`"\\])/g, '$1')),
  );
}
