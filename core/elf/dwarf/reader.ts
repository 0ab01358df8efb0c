// Reads DWARF's basic encodings (DWARF 5, section 7.4: unit lengths and offsets, and 7.6: LEB128 numbers). Reading past
// the end throws a RangeError, which callers take to mean that the debug info is damaged.
import { stringAt } from '../symbols.js';

/** A section's bytes by name; empty if the file lacks it. */
export type Sections = (name: string) => Uint8Array;

export class Reader {
  /** The size of section offsets: 8 in the 64-bit format. */
  offsetSize = 4;

  constructor(
    readonly bytes: Uint8Array,
    public at = 0,
  ) {}

  get atEnd(): boolean {
    return this.at >= this.bytes.length;
  }

  byte(): number {
    const value = this.bytes[this.at++];
    if (value === undefined) throw new RangeError('debug info ends early');
    return value;
  }

  signedByte(): number {
    return (this.byte() << 24) >> 24;
  }

  /** Little-endian, and exact up to 2^53, which covers the addresses that programs are linked at. */
  unsigned(size: number): number {
    let value = 0;
    for (let i = 0; i < size; i++) value += this.byte() * 256 ** i;
    return value;
  }

  offset(): number {
    return this.unsigned(this.offsetSize);
  }

  uleb(): number {
    return this.leb(false);
  }

  sleb(): number {
    return this.leb(true);
  }

  string(): string {
    const end = this.bytes.indexOf(0, this.at);
    return stringAt(this.block(end < 0 ? Infinity : end + 1 - this.at), 0);
  }

  block(length: number): Uint8Array {
    if (!(length >= 0 && this.at + length <= this.bytes.length)) throw new RangeError('debug info ends early');
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  /** Steps over one length-prefixed unit, and gives a reader that ends with it. Offsets stay those of the section. */
  unit(): Reader {
    const short = this.unsigned(4);
    const isLong = short === 0xffff_ffff;
    const { length } = this.block(isLong ? this.unsigned(8) : short);
    const unit = new Reader(this.bytes.subarray(0, this.at), this.at - length);
    unit.offsetSize = isLong ? 8 : 4;
    return unit;
  }

  private leb(signed: boolean): number {
    for (let value = 0, scale = 128; scale <= 128 ** 10; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * (scale / 128);
      if (byte < 128) return signed && byte & 64 ? value - scale : value;
    }
    throw new RangeError('a number in the debug info is too long');
  }
}

/** Undefined if the debug info that `read` needs is damaged. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** Visits each unit of a section with its offset. Damage inside one unit costs only that unit. */
export function forEachUnit(section: Uint8Array, visit: (unit: Reader, offset: number) => void): void {
  unlessDamaged(() => {
    for (const reader = new Reader(section); !reader.atEnd; ) {
      const offset = reader.at;
      const unit = reader.unit();
      unlessDamaged(() => visit(unit, offset));
    }
  });
}
