/** A block of memory-mapped registers. */
export interface Device<State = unknown> {
  /** All that it remembers, as plain data: a snapshot clones and replaces it. */
  state: State;
  /** An access that it does not accept is an access fault. Absent where it accepts all. */
  accepts?(offset: number, size: number): boolean;
  /** Bits beyond the size are ignored. */
  read(offset: number, size: number): bigint;
  write(offset: number, size: number, value: bigint): void;
  reset(): void;
}

/** QEMU's names for a guest's misuse of a device, and for a feature that is not emulated. */
export type DeviceLogKind = 'guest_errors' | 'unimp';

/** A wire to an interrupt controller. */
export type InterruptLine = (raised: boolean) => void;

/** Reads from an offset within an aligned 64-bit register. */
export const readPart = (register: bigint, offset: number): bigint => register >> BigInt(8 * (offset & 7));

/** An aligned 64-bit register's value after a write to some of its bytes. */
export function writePart(register: bigint, offset: number, size: number, value: bigint): bigint {
  const shift = BigInt(8 * (offset & 7));
  return BigInt.asUintN(64, (register & ~(BigInt.asUintN(8 * size, -1n) << shift)) | (value << shift));
}

/** Reads a device whose registers all have 32 bits. An 8-byte access is two, the lower address first. */
export function readWords(offset: number, size: number, readWord: (offset: number) => bigint): bigint {
  const low = BigInt.asUintN(32, readWord(offset));
  return size === 8 ? low | (readWord(offset + 4) << 32n) : low;
}

/** Likewise writes one. */
export function writeWords(
  offset: number,
  size: number,
  value: bigint,
  writeWord: (offset: number, word: bigint) => void,
): void {
  writeWord(offset, BigInt.asUintN(32, value));
  if (size === 8) writeWord(offset + 4, BigInt.asUintN(32, value >> 32n));
}
