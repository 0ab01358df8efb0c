// Untrusted text, such as a guest's output or a student's file name, made fit to stand inside a line of ours.
import { plainText } from './terminal-filter.js';

const LONGEST_QUOTE = 200;

/** The text with nothing that could steer a terminal or start another line. */
export const oneLine = (text: string): string => plainText(text).replace(/[\t\n]/g, ' ');

/** As `oneLine`, and cut to a length that a message can hold. */
export const quoteLine = (text: string): string => oneLine(text.slice(0, LONGEST_QUOTE));

/** For a name or message read from a guest's memory, where a control character is a clue: each shows as `?`. */
export const printable = (text: string): string => text.slice(0, LONGEST_QUOTE).replace(/[\p{Cc}\p{Cf}]/gu, '?');
