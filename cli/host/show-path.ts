import { relative } from 'node:path';
import { commandToPaste } from '../../grade/host/shell-quote.js';

/** Short if it is below the working folder, and ready to paste into a shell. */
export function showPath(path: string): string {
  const near = relative(process.cwd(), path) || '.';
  return commandToPaste(near.startsWith('..') ? path : near);
}

/** The line that a failure ends with. */
export const nextStep = (recording: string): string => `Next, open it in gdb: xv6lab debug ${showPath(recording)}`;
