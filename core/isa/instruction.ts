// The shape of a row in the instruction table, and of a decoded instruction.
import type { Hart } from '../cpu/hart.js';
import type { Binary } from '../wasm/ops.js';
import type { FloatFormat } from './float/ieee-format.js';

/** Which fields an encoding has. `shift` is I with a 6-bit amount; `csr` has the register's number as immediate. */
export type Format = 'R' | 'R4' | 'I' | 'shift' | 'unary' | 'S' | 'B' | 'U' | 'J' | 'csr' | 'none';

/**
 * The interpreter's meaning. It finds the immediate in `x[IMMEDIATE]`, and jumps by changing `x[NEXT_PC]`.
 * Hot rows spell out their own reads and writes of `x`: V8 then keeps the BigInts in machine registers.
 */
export type Execute = (x: BigInt64Array, instruction: Instruction, hart: Hart) => void;

/** What an instruction of F or D computes, for the translator. */
export type FloatComputation =
  | { name: 'add' | 'subtract' | 'multiply' | 'divide' | 'squareRoot' | 'min' | 'max' }
  | { name: 'multiplyAdd'; negatesProduct: boolean; negatesAddend: boolean }
  | { name: 'convert'; from: FloatFormat }
  | { name: 'toInteger' | 'fromInteger'; width: number; signed: boolean }
  /** `emit` gives a word with the result's sign in it, or the outcome of comparing two doubles. */
  | { name: 'injectSign' | 'compare'; emit: Binary }
  | { name: 'moveToInteger' | 'moveFromInteger' };

/** The translator's meaning. `emit` may repeat its operands, which have no effects. */
export type Translation =
  | { kind: 'alu'; emit: Binary }
  | { kind: 'branch'; emit: Binary }
  | { kind: 'load'; size: number; signed: boolean }
  | { kind: 'store' | 'float-load' | 'float-store'; size: number }
  | { kind: 'float'; format: FloatFormat; computation: FloatComputation }
  | { kind: 'amo'; size: number; emit: Binary; swaps: boolean }
  | { kind: 'lr' | 'sc'; size: number }
  | { kind: 'csr'; emit: Binary; writes: (rs1: number) => boolean; immediate: boolean }
  | { kind: 'auipc' | 'jal' | 'jalr' | 'nop' | 'sfence' | 'ecall' | 'sret' | 'interpreted' };

export interface Operation {
  readonly name: string;
  readonly format: Format;
  readonly mask: number;
  readonly match: number;
  readonly execute: Execute;
  readonly translation: Translation;
  /** In F and D: which operands are floating-point registers. An address is always in an integer one. */
  readonly floatRegisters?: { rd: boolean; sources: boolean };
}

export interface Instruction {
  readonly operation: Operation;
  readonly bits: number;
  readonly length: 2 | 4;
  /** A register that the format lacks is 0, except that `rs2` is IMMEDIATE where an immediate takes its place. */
  readonly rd: number;
  readonly rs1: number;
  readonly rs2: number;
  readonly imm: bigint;
  /** Translated code may have to stop before it, and so should start again after it. */
  readonly mayEndRegion: boolean;
}

/** Parses a bit pattern, most significant bit first. A dash is any bit, and spaces are for the eye. */
export function parsePattern(pattern: string): { mask: number; match: number } {
  const bits = pattern.replaceAll(' ', '');
  return {
    mask: Number.parseInt(bits.replaceAll('0', '1').replaceAll('-', '0'), 2) | 0,
    match: Number.parseInt(bits.replaceAll('-', '0'), 2) | 0,
  };
}

/** An encoding as `funct7 rs2 funct3 opcode`; a shorter one leaves the fields on its left free. */
export type Encoding = string;

function expand(encoding: Encoding): string {
  if (encoding.replaceAll(' ', '').length === 32) return encoding;
  const [opcode, funct3 = '---', rs2 = '-----', funct7 = '-------'] = encoding.split(' ').reverse();
  return `${funct7} ${rs2} ----- ${funct3} ----- ${opcode}`;
}

export function operation(
  name: string,
  format: Format,
  encoding: Encoding,
  execute: Execute,
  translation: Translation = { kind: 'interpreted' },
): Operation {
  const { mask, match } = parsePattern(expand(encoding));
  return { name, format, mask, match, execute, translation };
}

/** An operation from registers to a register. `forms` has one entry for each name that shares the meaning. */
export function alu(forms: Record<string, [Format, Encoding]>, execute: Execute, emit: Binary): Operation[] {
  return Object.entries(forms).map(([name, [format, encoding]]) =>
    operation(name, format, encoding, execute, { kind: 'alu', emit }),
  );
}
