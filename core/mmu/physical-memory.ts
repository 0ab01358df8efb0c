import type { PageGuards } from './page-guards.js';
import type { Ram } from './ram.js';

/** RAM by physical address, for devices, loaders and debuggers. */
export class PhysicalMemory {
  constructor(
    private readonly ram: Ram,
    private readonly guards: PageGuards,
  ) {}

  get size(): number {
    return this.ram.size;
  }

  /** A live view, only for reading. Undefined unless all of the range is RAM. */
  read(address: number, length: number): Uint8Array | undefined {
    const at = this.ram.locate(address, length);
    return at < 0 ? undefined : this.ram.bytes.subarray(at, at + length);
  }

  /** A live view that the caller may write to until the machine runs again. */
  openForWriting(address: number, length: number): Uint8Array | undefined {
    const bytes = this.read(address, length);
    if (bytes) this.guards.beforeWrite(bytes.byteOffset, length);
    return bytes;
  }

  /** False, with nothing written, unless all of the range is RAM. */
  write(address: number, bytes: Uint8Array): boolean {
    const target = this.openForWriting(address, bytes.length);
    target?.set(bytes);
    return target !== undefined;
  }
}
