import { plainText } from '../../grade/text/terminal-filter.js';

/** Text as one word of a command that the user will paste into a shell. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${plainText(text).replaceAll("'", "'\\''")}'`;
}
