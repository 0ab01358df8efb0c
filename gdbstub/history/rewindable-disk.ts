import { type Disk, SECTOR_BYTES } from '../../core/devices/disk.js';

type Sectors = Map<number, Uint8Array>;

/**
 * Lets a disk that cannot be snapshotted, such as a file, go back in time. In the present every write goes straight
 * through. In the past the disk below is left alone, until `commit` makes that past the present.
 */
export class RewindableDisk implements Disk {
  /** Of each sector written since the first snapshot: what it held then, and what the disk below holds. */
  private readonly original: Sectors = new Map();
  private readonly below: Sectors = new Map();
  /** What the guest has written since. Undefined before the first snapshot, when nothing is kept. */
  private written: Sectors | undefined;
  private isShared = false;
  private isInPast = false;

  constructor(private readonly base: Disk) {}

  get size(): number {
    return this.base.size;
  }

  get readOnly(): boolean | undefined {
    return this.base.readOnly;
  }

  read(offset: number, into: Uint8Array): void {
    this.base.read(offset, into);
    for (let at = 0; this.isInPast && at < into.length; at += SECTOR_BYTES) {
      const sector = this.written?.get(offset + at) ?? this.original.get(offset + at);
      if (sector) into.set(sector, at);
    }
  }

  write(offset: number, bytes: Uint8Array): void {
    if (!this.written) {
      this.base.write(offset, bytes);
      return;
    }
    if (this.isShared) this.written = new Map(this.written);
    this.isShared = false;
    for (let at = 0; at < bytes.length; at += SECTOR_BYTES) this.keepOriginal(offset + at);
    if (!this.isInPast) this.base.write(offset, bytes);
    for (let at = 0; at < bytes.length; at += SECTOR_BYTES) {
      const sector = new Uint8Array(bytes.subarray(at, at + SECTOR_BYTES));
      if (!this.isInPast) this.below.set(offset + at, sector);
      this.written.set(offset + at, sector);
    }
  }

  flush(): void {
    if (!this.isInPast) this.base.flush?.();
  }

  save(): unknown {
    this.written ??= new Map();
    this.isShared = true;
    return this.written;
  }

  restore(state: unknown): void {
    this.written = state as Sectors;
    this.isShared = true;
    this.isInPast = true;
  }

  commit(): void {
    this.isInPast = false;
    for (const [offset, original] of this.original) {
      const [wanted, held] = [this.written?.get(offset) ?? original, this.below.get(offset) ?? original];
      if (wanted === held || Buffer.compare(wanted, held) === 0) continue;
      this.base.write(offset, wanted);
      this.below.set(offset, wanted);
    }
  }

  private keepOriginal(offset: number): void {
    if (this.original.has(offset)) return;
    const sector = new Uint8Array(SECTOR_BYTES);
    this.base.read(offset, sector);
    this.original.set(offset, sector);
  }
}
