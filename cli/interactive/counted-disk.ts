import type { Disk } from '../../core/devices/disk.js';

/** Adds up the guest's traffic to a disk. */
export class CountedDisk implements Disk {
  bytesRead = 0;
  bytesWritten = 0;
  readonly save: Disk['save'];
  readonly restore: Disk['restore'];

  constructor(readonly disk: Disk) {
    this.save = disk.save?.bind(disk);
    this.restore = disk.restore?.bind(disk);
  }

  get size(): number {
    return this.disk.size;
  }

  read(offset: number, into: Uint8Array): void {
    this.bytesRead += into.length;
    this.disk.read(offset, into);
  }

  flush(): void {
    this.disk.flush?.();
  }

  write(offset: number, bytes: Uint8Array): void {
    this.bytesWritten += bytes.length;
    this.disk.write(offset, bytes);
  }
}
