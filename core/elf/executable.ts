// Reads what a loader needs from a 64-bit RISC-V ELF executable (ELF gABI, chapter 4: "ELF Header", and
// chapter 5: "Program Header").
import { viewOf } from '../bytes.js';
import { UserError } from '../errors.js';

export interface Segment {
  physicalAddress: number;
  bytes: Uint8Array;
  /** At least the length of `bytes`; the rest is zeros. */
  memorySize: number;
}

export interface Executable {
  entry: bigint;
  segments: Segment[];
}

const MAGIC = [0x7f, 0x45, 0x4c, 0x46];
const HEADER_BYTES = 64;
const PROGRAM_HEADER_BYTES = 56;
const ELFCLASS64 = 2;
const ELFDATA2LSB = 1;
const EM_RISCV = 243;
const PT_LOAD = 1;
const OTHER_MACHINES: Record<number, string> = { 3: 'x86', 40: 'ARM', 62: 'x86-64', 183: 'AArch64' };

/** `name` is how errors refer to the file. */
export function parseExecutable(file: Uint8Array, name: string): Executable {
  const refuse = (why: string): UserError => new UserError(`${name} ${why}`);
  const truncated = (): UserError => refuse('is truncated; build it again');
  if (MAGIC.some((byte, i) => i < file.length && file[i] !== byte)) {
    throw refuse('is not an ELF file; give the linked kernel, such as kernel/kernel');
  }
  if (file.length < HEADER_BYTES) throw truncated();
  const view = viewOf(file);
  const number = (at: number): number => Number(view.getBigUint64(at, true));
  const machine = view.getUint16(18, true);
  if (machine !== EM_RISCV || file[4] !== ELFCLASS64 || file[5] !== ELFDATA2LSB) {
    const target = machine === EM_RISCV ? '32-bit RISC-V' : (OTHER_MACHINES[machine] ?? 'another architecture');
    throw refuse(`is built for ${target}; build it with a riscv64 compiler`);
  }
  const [table, stride, count] = [number(32), view.getUint16(54, true), view.getUint16(56, true)];
  if (count > 0 && (stride < PROGRAM_HEADER_BYTES || table + count * stride > file.length)) throw truncated();
  const segments: Segment[] = [];
  for (let at = table; at < table + count * stride; at += stride) {
    const [offset, fileSize, memorySize] = [number(at + 8), number(at + 32), number(at + 40)];
    if (view.getUint32(at, true) !== PT_LOAD || memorySize === 0) continue;
    if (fileSize > 0 && offset + fileSize > file.length) throw truncated();
    const bytes = file.subarray(offset, offset + fileSize);
    segments.push({ physicalAddress: number(at + 24), bytes, memorySize: Math.max(memorySize, fileSize) });
  }
  if (segments.length === 0) throw refuse('has nothing to load; give the linked kernel, not an object file');
  return { entry: view.getBigUint64(24, true), segments };
}
