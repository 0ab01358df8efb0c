import type { Machine } from '../../core/machine.js';

/** Input is read ahead of the guest, so that an escape key is seen behind a long paste; but not without end. */
const MOST_UNREAD_KEYS = 1 << 20;
const RESUME_CHECK_MS = 50;

/**
 * Reads standard input, raw if it is a terminal, and restores the terminal on every way out. A pipe is paused while
 * the guest is far behind. A terminal never is, so `hasRoom` says when its keys must be dropped.
 */
export function readConsole(machine: Machine, onBytes: (bytes: Uint8Array, hasRoom: boolean) => void): void {
  const { stdin } = process;
  const isFull = (): boolean => machine.unreadKeys >= MOST_UNREAD_KEYS;
  const resumeWhenRead = (): void => {
    if (isFull()) setTimeout(resumeWhenRead, RESUME_CHECK_MS);
    else stdin.resume();
  };
  // Input that ends or fails leaves the guest running, as on QEMU.
  stdin.on('error', () => {});
  if (stdin.isTTY) {
    stdin.setRawMode(true);
    process.on('exit', () => stdin.setRawMode(false));
    process.on('SIGCONT', () => stdin.setRawMode(false).setRawMode(true));
  }
  stdin.on('data', (bytes: Buffer) => {
    onBytes(bytes, !stdin.isTTY || !isFull());
    if (stdin.isTTY || !isFull()) return;
    stdin.pause();
    resumeWhenRead();
  });
}
