import { TYPED_ARRAY_OVERHEAD_BYTES } from '../../core/bytes.js';
import { SECTOR_BYTES } from '../../core/devices/disk.js';
import type { Snapshot } from '../../core/machine.js';
import { bytesOfImage } from '../../core/mmu/page-images.js';

export interface Checkpoint {
  readonly snapshot: Snapshot;
  /** How many inputs came before it, counted from the first ever recorded. */
  readonly inputs: number;
  readonly traps: unknown;
}

/** The bytes that an array entry and a map entry take. */
const POINTER_BYTES = 8;
const ENTRY_BYTES = 48;

/** The memory that a snapshot holds and the one before it does not. */
function bytesBeyond(snapshot: Snapshot, previous: Snapshot): number {
  let bytes = snapshot.ram.length * POINTER_BYTES;
  for (let page = 0; page < snapshot.ram.length; page++) {
    const image = snapshot.ram[page];
    if (image !== previous.ram[page]) bytes += bytesOfImage(image);
  }
  for (const [slot, sectors] of snapshot.disks.entries()) {
    const before = previous.disks[slot];
    if (sectors === before || !(sectors instanceof Map && before instanceof Map)) continue;
    for (const [offset, sector] of sectors) {
      bytes += ENTRY_BYTES + (sector === before.get(offset) ? 0 : SECTOR_BYTES + TYPED_ARRAY_OVERHEAD_BYTES);
    }
  }
  return bytes;
}

/** Snapshots in order of time; there is always at least one. They are thinned so as to lie densest near where the machine is. */
export class Checkpoints {
  private readonly entries: { checkpoint: Checkpoint; steps: number; bytes: number }[] = [];

  constructor(first: Checkpoint) {
    this.add(first);
  }

  get count(): number {
    return this.entries.length;
  }

  get oldest(): Checkpoint {
    return this.entries[0].checkpoint;
  }

  /** The memory held beyond the oldest. */
  get bytes(): number {
    return this.entries.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  latest(fits: (snapshot: Snapshot) => boolean): Checkpoint | undefined {
    return this.entries.findLast(({ checkpoint }) => fits(checkpoint.snapshot))?.checkpoint;
  }

  add(checkpoint: Checkpoint): void {
    const { steps } = checkpoint.snapshot;
    const index = this.entries.findLastIndex((entry) => entry.steps <= steps) + 1;
    this.entries.splice(index, 0, { checkpoint, steps, bytes: 0 });
    this.measure(index);
    this.measure(index + 1);
  }

  /** Drops the one, other than the oldest, whose gap is smallest for its distance from `now`. */
  thin(now: number): void {
    const { entries } = this;
    const losses = entries.map(({ steps }, index) => {
      if (index === 0) return Infinity;
      const gap = (entries[index + 1]?.steps ?? Math.max(now, steps)) - entries[index - 1].steps;
      return gap / (Math.abs(steps - now) + 1);
    });
    this.remove(losses.indexOf(Math.min(...losses)));
  }

  dropOldest(): void {
    this.remove(0);
  }

  dropAfter(steps: number): void {
    this.entries.length = this.entries.findLastIndex((entry) => entry.steps <= steps) + 1;
  }

  private remove(index: number): void {
    this.entries.splice(index, 1);
    this.measure(index);
  }

  private measure(index: number): void {
    const [previous, entry] = [this.entries[index - 1], this.entries[index]];
    if (entry) entry.bytes = previous ? bytesBeyond(entry.checkpoint.snapshot, previous.checkpoint.snapshot) : 0;
  }
}
