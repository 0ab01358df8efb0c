import { plainText } from '../../grade/text/terminal-filter.js';

/** Untrusted text, made fit for one row of a view. */
export const printable = (text: string): string => plainText(text).replace(/[\t\n]/g, ' ');
