// Keeps two emulators off one disk image. The host's kernel holds each lock, so a killed process leaves none behind.
// On Linux we see QEMU's locks but it cannot see ours: it looks for `fcntl` locks, which Node cannot take.
import { type BigIntStats, readFileSync } from 'node:fs';
import { createServer } from 'node:net';

/** On macOS and the BSDs, this flag of `open` takes the lock. Linux has none, and Node has no `flock`. */
export const OPEN_WITH_LOCK = process.platform === 'darwin' || process.platform.endsWith('bsd') ? 0x20 : 0;

/** QEMU marks its images with byte-range locks, which Linux lists by device and inode. */
function isLockedByOthers({ dev, ino }: BigIntStats): boolean {
  const part = (value: bigint): string => value.toString(16).padStart(2, '0');
  const file = ` ${part((dev >> 8n) & 0xfffn)}:${part((dev & 0xffn) | ((dev >> 12n) & 0xfff00n))}:${ino} `;
  try {
    return readFileSync('/proc/locks', 'utf8').includes(file);
  } catch {
    return false;
  }
}

/** Resolves to the function that unlocks the file, or to undefined if it is taken. */
export function tryToLock(file: BigIntStats): Promise<(() => void) | undefined> {
  if (process.platform !== 'linux') return Promise.resolve(() => {});
  if (isLockedByOthers(file)) return Promise.resolve(undefined);
  return new Promise((resolve) => {
    // An abstract socket's name is not a file, and is free again the moment its owner dies.
    const server = createServer((socket) => socket.destroy());
    server.once('error', (error: NodeJS.ErrnoException) => resolve(error.code === 'EADDRINUSE' ? undefined : () => {}));
    server.listen(`\0xv6lab-disk-${file.dev}-${file.ino}`, () => resolve(() => server.close())).unref();
  });
}
