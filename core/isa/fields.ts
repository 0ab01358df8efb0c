// Where each format keeps its operands (Unprivileged ISA, "Base Instruction Formats" and "Immediate Encoding Variants").
import type { Format } from './instruction.js';

/** An immediate's layout: for each bit of the instruction from the top, the bit of the value that it holds. */
export interface ImmediateLayout {
  readonly places: readonly { from: number; to: number }[];
  readonly signBit: number | undefined;
}

/**
 * Reads the specification's notation. Each key is the instruction bit where a run starts, and its text lists the
 * value's bits from there down: `{ 31: '12|10:5', 11: '4:1|11' }`.
 */
export function layout(runs: Record<number, string>, signedness: 'signed' | 'unsigned'): ImmediateLayout {
  const places = Object.entries(runs).flatMap(([start, text]) => {
    const valueBits = text.split('|').flatMap((part) => {
      const [top, bottom = top] = part.split(':').map(Number);
      return Array.from({ length: top - bottom + 1 }, (_, i) => top - i);
    });
    return valueBits.map((to, i) => ({ from: Number(start) - i, to }));
  });
  return { places, signBit: signedness === 'signed' ? Math.max(...places.map(({ to }) => to)) : undefined };
}

export function readImmediate({ places, signBit }: ImmediateLayout, bits: number): number {
  let value = 0;
  for (const { from, to } of places) value |= ((bits >>> from) & 1) << to;
  return signBit === undefined ? value : (value << (31 - signBit)) >> (31 - signBit);
}

export interface Fields {
  readonly rd: boolean;
  readonly rs1: boolean;
  readonly rs2: boolean;
  readonly immediate?: ImmediateLayout;
}

export const FIELDS: Record<Format, Fields> = {
  R: { rd: true, rs1: true, rs2: true },
  R4: { rd: true, rs1: true, rs2: true },
  I: { rd: true, rs1: true, rs2: false, immediate: layout({ 31: '11:0' }, 'signed') },
  shift: { rd: true, rs1: true, rs2: false, immediate: layout({ 25: '5:0' }, 'unsigned') },
  unary: { rd: true, rs1: true, rs2: false },
  S: { rd: false, rs1: true, rs2: true, immediate: layout({ 31: '11:5', 11: '4:0' }, 'signed') },
  B: { rd: false, rs1: true, rs2: true, immediate: layout({ 31: '12|10:5', 11: '4:1|11' }, 'signed') },
  U: { rd: true, rs1: false, rs2: false, immediate: layout({ 31: '31:12' }, 'signed') },
  J: { rd: true, rs1: false, rs2: false, immediate: layout({ 31: '20|10:1|11|19:12' }, 'signed') },
  csr: { rd: true, rs1: true, rs2: false, immediate: layout({ 31: '11:0' }, 'unsigned') },
  none: { rd: false, rs1: false, rs2: false },
};

/** `rm`, in the floating-point instructions that round. */
export const roundingField = (bits: number): number => (bits >> 12) & 7;

/** `rs3`, which only the R4 format has. */
export const thirdSource = (bits: number): number => bits >>> 27;
