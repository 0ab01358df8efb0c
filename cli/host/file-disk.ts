import { closeSync, constants, fdatasyncSync, fstatSync, openSync, readSync, writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Disk } from '../../core/devices/disk.js';
import { UserError } from '../../core/errors.js';
import { fileError } from '../../grade/host/files.js';
import { OPEN_WITH_LOCK, tryToLock } from './disk-lock.js';

/** A grade script starts the next emulator while the last is still dying. */
const LOCK_ATTEMPTS = 20;
const LOCK_RETRY_MS = 50;

/** A raw disk image. Writes reach the file before the guest hears that they are done, so they survive SIGKILL. */
export class FileDisk implements Disk {
  /** Called after each write has reached the file. */
  onWritten: (() => void) | undefined;

  private constructor(
    private readonly descriptor: number,
    readonly size: number,
    readonly readOnly: boolean,
    private readonly unlock: () => void,
  ) {}

  /** A writable disk is locked against other emulators; a read-only one only checks that none has it. */
  static async open(path: string, readOnly = false): Promise<FileDisk> {
    for (let attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
      const disk = await FileDisk.tryToOpen(path, readOnly);
      if (disk) return disk;
      await sleep(LOCK_RETRY_MS);
    }
    throw new UserError(
      `the disk ${JSON.stringify(path)} is in use by another emulator; quit that one (Ctrl-A x) first`,
    );
  }

  private static async tryToOpen(path: string, readOnly: boolean): Promise<FileDisk | undefined> {
    let descriptor: number;
    try {
      descriptor = openSync(
        path,
        constants.O_NONBLOCK | (readOnly ? constants.O_RDONLY : constants.O_RDWR | OPEN_WITH_LOCK),
      );
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EAGAIN') return undefined;
      throw fileError('open the disk', path, error);
    }
    const file = fstatSync(descriptor, { bigint: true });
    const unlock = file.isFile() ? await tryToLock(file) : undefined;
    if (unlock && readOnly) unlock();
    if (unlock) return new FileDisk(descriptor, Number(file.size), readOnly, readOnly ? () => {} : unlock);
    closeSync(descriptor);
    if (!file.isFile()) throw new UserError(`the disk ${JSON.stringify(path)} is not a regular file; give a raw image`);
    return undefined;
  }

  read(offset: number, into: Uint8Array): void {
    into.fill(0, readSync(this.descriptor, into, 0, into.length, offset));
  }

  write(offset: number, bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length; ) {
      done += writeSync(this.descriptor, bytes, done, bytes.length - done, offset + done);
    }
    this.onWritten?.();
  }

  flush(): void {
    if (!this.readOnly) fdatasyncSync(this.descriptor);
  }

  close(): void {
    closeSync(this.descriptor);
    this.unlock();
  }
}
