import { csrByNumber } from '../cpu/csr-table.js';
import { REGISTER_NAMES } from '../cpu/state.js';
import { hex } from '../format.js';
import type { Instruction } from './instruction.js';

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

/** Without pseudo-instructions; a compressed instruction shows as the one that it stands for. */
export function disassemble(instruction: Instruction, pc: bigint): string {
  return `${instruction.operation.name} ${operandsOf(instruction, pc).join(',')}`.trimEnd();
}
