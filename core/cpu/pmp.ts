// A hart's 16 PMP entries, decoded from its CSRs (Privileged Architecture, "Physical Memory Protection").
import { type Access, Mode } from './privileged.js';
import { Slot } from './state.js';

export const PMP_ENTRIES = 16;

const Config = { R: 1, W: 2, RWX: 7, LOCKED: 0x80, WRITABLE_BITS: 0x9f } as const;
const Match = { OFF: 0, TOR: 1, NA4: 2, NAPOT: 3 } as const;
const ADDRESS_BITS = (1n << 54n) - 1n;

interface Range {
  start: number;
  end: number;
  config: number;
}

const configOf = (x: BigInt64Array, entry: number): number =>
  Number((x[Slot.PMPCFG0 + (entry >> 3)] >> BigInt(8 * (entry & 7))) & 0xffn);

const matchOf = (config: number): number => (config >> 3) & 3;

export function writePmpConfig(x: BigInt64Array, register: number, value: bigint): void {
  let merged = 0n;
  for (let byte = 0; byte < 8; byte++) {
    const old = configOf(x, register * 8 + byte);
    let wanted = Number((value >> BigInt(8 * byte)) & 0xffn) & Config.WRITABLE_BITS;
    // Write without read is reserved.
    if (!(wanted & Config.R)) wanted &= ~Config.W;
    merged |= BigInt(old & Config.LOCKED ? old : wanted) << BigInt(8 * byte);
  }
  x[Slot.PMPCFG0 + register] = merged;
}

export function writePmpAddress(x: BigInt64Array, entry: number, value: bigint): void {
  const next = entry + 1 < PMP_ENTRIES ? configOf(x, entry + 1) : 0;
  const locked = configOf(x, entry) & Config.LOCKED || (next & Config.LOCKED && matchOf(next) === Match.TOR);
  if (!locked) x[Slot.PMPADDR0 + entry] = value & ADDRESS_BITS;
}

function boundsOf(x: BigInt64Array, entry: number, match: number): [bigint, bigint] {
  const address = x[Slot.PMPADDR0 + entry];
  if (match === Match.TOR) return [entry === 0 ? 0n : x[Slot.PMPADDR0 + entry - 1], address];
  const sizeMask = match === Match.NA4 ? 0n : address ^ (address + 1n);
  return [address & ~sizeMask, (address | sizeMask) + 1n];
}

export class Pmp {
  private readonly ranges: Range[] = [];
  /** Equal for harts that are protected alike, which may then share a TLB. */
  readonly signature: string;
  /** Any access below this address is allowed. Most kernels open all of memory with their first entry. */
  private readonly openBelow: number;

  constructor(x: BigInt64Array) {
    for (let entry = 0; entry < PMP_ENTRIES; entry++) {
      const config = configOf(x, entry);
      if (matchOf(config) === Match.OFF) continue;
      const [start, end] = boundsOf(x, entry, matchOf(config));
      this.ranges.push({ start: Number(start * 4n), end: Number(end * 4n), config });
    }
    this.signature = this.ranges.map(({ start, end, config }) => `${start} ${end} ${config}`).join();
    // With no entry set, the specification denies S and U mode everything; kernels from before 2021 rely on access.
    const [first = { start: 0, end: Infinity, config: Config.RWX }] = this.ranges;
    this.openBelow = first.start === 0 && (first.config & Config.RWX) === Config.RWX ? first.end : 0;
  }

  get isUnset(): boolean {
    return this.ranges.length === 0;
  }

  allows(address: number, size: number, access: Access, mode: number): boolean {
    return address + size <= this.openBelow || this.entriesAllow(address, size, access, mode);
  }

  private entriesAllow(address: number, size: number, access: Access, mode: number): boolean {
    for (const { start, end, config } of this.ranges) {
      if (start >= end || address + size <= start || address >= end) continue;
      if (address < start || address + size > end) return false;
      return (mode === Mode.MACHINE && !(config & Config.LOCKED)) || (config & access) !== 0;
    }
    return mode === Mode.MACHINE;
  }
}
