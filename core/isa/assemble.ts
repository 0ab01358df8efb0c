import { FIELDS } from './fields.js';
import { operationNamed } from './table.js';

export interface Operands {
  rd?: number;
  rs1?: number;
  rs2?: number;
  /** As the instruction uses it: a byte distance, the whole value of `lui`, a CSR's number. */
  imm?: number;
}

/** The 32-bit encoding of an instruction in the table. */
export function assemble(name: string, { rd = 0, rs1 = 0, rs2 = 0, imm = 0 }: Operands = {}): number {
  const { format, mask, match } = operationNamed(name);
  const fields = FIELDS[format];
  let operands = (fields.rd ? rd << 7 : 0) | (fields.rs1 ? rs1 << 15 : 0) | (fields.rs2 ? rs2 << 20 : 0);
  for (const { from, to } of fields.immediate?.places ?? []) operands |= ((imm >> to) & 1) << from;
  return match | (operands & ~mask);
}
