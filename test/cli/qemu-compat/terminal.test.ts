// `xv6lab-qemu` in a real terminal.
import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';
import { afterEach, beforeEach, expect, it } from 'vitest';
import { courseFlags, XV6LAB_QEMU } from '../../support/emulator-process.js';
import { PseudoTerminal } from '../pseudo-terminal.js';

let terminal: PseudoTerminal;

beforeEach(async () => {
  const system = { kernel: resolve('xv6/prebuilt/kernel'), disk: resolve('xv6/prebuilt/fs.img'), harts: 3 };
  terminal = new PseudoTerminal([XV6LAB_QEMU, ...courseFlags(system), '-snapshot']);
  await terminal.waitFor(/^\$/m);
});

afterEach(() => terminal.close());

it('takes a 10 KB paste whole, leaves Ctrl-C to the guest, and restores the terminal after Ctrl-A x', async () => {
  terminal.type('\x03\x15wc\r');
  terminal.paste('the quick brown fox jumps over the dog.\n'.repeat(256));
  terminal.type('\x04');
  await terminal.waitFor(/256 2048 10240/);
  terminal.type('\x01x');
  expect(await terminal.waitFor(/\[exit 0\]/)).not.toContain('modes changed');
});

it.each(['SIGTERM', 'SIGHUP', 'SIGINT'])('restores the terminal after %s', async (signal) => {
  const emulator = execFileSync('pgrep', ['-P', terminal.variable('pane_pid')], { encoding: 'utf8' });
  process.kill(Number(emulator), signal);
  expect(await terminal.waitFor(/\[exit 0\]/)).not.toContain('modes changed');
});
