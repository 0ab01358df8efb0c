// What the Ink view costs: one guest command, timed in the same kind of terminal with the view and with --plain.
import { cpSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { PseudoTerminal } from '../cli/pseudo-terminal.js';

export interface TerminalTimes {
  /** Wall seconds from typing the command to the next prompt. */
  view: number;
  plain: number;
}

export interface TerminalOptions {
  /** Keeps the inspector open in the view. */
  inspector?: boolean;
  /** The `xv6lab` script, where this file does not run from its own folder. */
  bin?: string;
}

const POLL_MS = 10;
const NEEDED = ['Makefile', 'conf', 'kernel/kernel', 'fs.img'];

// biome-ignore lint/suspicious/noControlCharactersInRegex: the panel is painted between these two sequences
const PANEL = /\x1b\[\?2026h.*?\x1b\[\?2026l/gs;

/** The log is read, not the screen: asking tmux starts a process each time, which would slow the guest. */
async function nextPrompt(terminal: PseudoTerminal, from: number): Promise<void> {
  for (;;) {
    const text = terminal.written.slice(from).replace(PANEL, '');
    if (text.endsWith('\n$ ')) return;
    if (/\[exit \d+\]|^panic:/m.test(text)) throw new Error(`the guest gave no prompt:\n${terminal.screen}`);
    await sleep(POLL_MS);
  }
}

async function timeOnce(checkout: string, command: string, plain: boolean, options: TerminalOptions): Promise<number> {
  const { bin = fileURLToPath(new URL('../../bin/xv6lab.js', import.meta.url)), inspector } = options;
  const copy = mkdtempSync(join(tmpdir(), 'xv6lab-bench-'));
  for (const part of NEEDED.filter((part) => existsSync(join(checkout, part)))) {
    cpSync(join(checkout, part), join(copy, part), { recursive: true });
  }
  const terminal = new PseudoTerminal([
    process.execPath,
    bin,
    'qemu',
    copy,
    '--no-build',
    ...(plain ? ['--plain'] : []),
  ]);
  try {
    await terminal.waitFor(/^\$$/m);
    if (inspector && !plain) {
      terminal.type('\x01i');
      await terminal.waitFor(/user pages/);
    }
    const from = terminal.written.length;
    terminal.type(`${command}\r`);
    const start = performance.now();
    await nextPrompt(terminal, from);
    return (performance.now() - start) / 1000;
  } finally {
    terminal.close();
    rmSync(copy, { recursive: true, force: true });
  }
}

/** `checkout` must be built. Each side boots its own copy of the disk, in a terminal of 80 by 24. */
export async function timeInTerminal(
  checkout: string,
  command: string,
  options: TerminalOptions = {},
): Promise<TerminalTimes> {
  const plain = await timeOnce(checkout, command, true, options);
  return { view: await timeOnce(checkout, command, false, options), plain };
}
