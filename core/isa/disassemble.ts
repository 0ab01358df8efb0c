import { csrByNumber } from '../cpu/csr-table.js';
import { FLOAT_REGISTER_NAMES, REGISTER_NAMES } from '../cpu/state.js';
import { hex } from '../hex.js';
import { thirdSource } from './fields.js';
import { Rounding } from './float/rounding.js';
import type { Instruction } from './instruction.js';

const FUNCT3 = 0x7000;

function floatOperandsOf({ operation, rd, rs1, rs2, imm, bits }: Instruction): string[] {
  const { format, floatRegisters, mask } = operation;
  if (format === 'I' || format === 'S') {
    return [FLOAT_REGISTER_NAMES[format === 'I' ? rd : rs2], `${imm}(${REGISTER_NAMES[rs1]})`];
  }
  const names = (areFloat?: boolean): readonly string[] => (areFloat ? FLOAT_REGISTER_NAMES : REGISTER_NAMES);
  const sources = format === 'unary' ? [rs1] : format === 'R' ? [rs1, rs2] : [rs1, rs2, thirdSource(bits)];
  const operands = [names(floatRegisters?.rd)[rd], ...sources.map((source) => names(floatRegisters?.sources)[source])];
  const rounding = (bits & FUNCT3) >> 12;
  if (mask & FUNCT3 || rounding === Rounding.DYN) return operands;
  return [
    ...operands,
    Object.entries(Rounding)
      .find(([, mode]) => mode === rounding)?.[0]
      .toLowerCase() ?? 'reserved',
  ];
}

function operandsOf({ operation, rd, rs1, rs2, imm }: Instruction, pc: bigint): string[] {
  const { format, translation } = operation;
  const [d, a, b] = [rd, rs1, rs2].map((register) => REGISTER_NAMES[register]);
  if (translation.kind === 'load' || translation.kind === 'jalr') return [d, `${imm}(${a})`];
  if (translation.kind === 'lr') return [d, `(${a})`];
  if (translation.kind === 'sc' || translation.kind === 'amo') return [d, b, `(${a})`];
  if (translation.kind === 'csr') {
    return [d, csrByNumber(Number(imm))?.name ?? `0x${hex(imm)}`, translation.immediate ? `${rs1}` : a];
  }
  switch (format) {
    case 'R':
      return [d, a, b];
    case 'I':
    case 'shift':
      return [d, a, `${imm}`];
    case 'unary':
      return [d, a];
    case 'S':
      return [b, `${imm}(${a})`];
    case 'B':
      return [a, b, `0x${hex(pc + imm)}`];
    case 'U':
      return [d, `0x${hex((imm >> 12n) & 0xfffffn)}`];
    case 'J':
      return [d, `0x${hex(pc + imm)}`];
    default:
      return [];
  }
}

/** An instruction as text, without pseudo-instructions. A compressed instruction shows as the one that it stands for. */
export function disassemble(instruction: Instruction, pc: bigint): string {
  const { name, floatRegisters } = instruction.operation;
  const operands = floatRegisters ? floatOperandsOf(instruction) : operandsOf(instruction, pc);
  return `${name} ${operands.join(',')}`.trimEnd();
}
