// RV64I's jumps and branches (Unprivileged ISA, "Control Transfer Instructions").
import { DATA, IMMEDIATE, NEXT_PC, PC } from '../cpu/state.js';
import { type Binary, i64 } from '../wasm/ops.js';
import { type Execute, type Operation, operation } from './instruction.js';

function jumpIf(x: BigInt64Array, taken: boolean): void {
  if (taken) x[NEXT_PC] = BigInt.asIntN(64, x[PC] + x[IMMEDIATE]);
}

const branch = (name: string, funct3: string, execute: Execute, emit: Binary): Operation =>
  operation(name, 'B', `${funct3} 1100011`, execute, { kind: 'branch', emit });

const isBelow = (x: BigInt64Array, rs1: number, rs2: number): boolean =>
  x[rs1] < 0n === x[rs2] < 0n ? x[rs1] < x[rs2] : x[rs2] < 0n;

export const CONTROL: Operation[] = [
  branch('beq', '000', (x, { rs1, rs2 }) => jumpIf(x, x[rs1] === x[rs2]), i64.eq),
  branch('bne', '001', (x, { rs1, rs2 }) => jumpIf(x, x[rs1] !== x[rs2]), i64.ne),
  branch('blt', '100', (x, { rs1, rs2 }) => jumpIf(x, x[rs1] < x[rs2]), i64.lt_s),
  branch('bge', '101', (x, { rs1, rs2 }) => jumpIf(x, x[rs1] >= x[rs2]), i64.ge_s),
  branch('bltu', '110', (x, { rs1, rs2 }) => jumpIf(x, isBelow(x, rs1, rs2)), i64.lt_u),
  branch('bgeu', '111', (x, { rs1, rs2 }) => jumpIf(x, !isBelow(x, rs1, rs2)), i64.ge_u),
  operation(
    'jal',
    'J',
    '1101111',
    (x, { rd }) => {
      x[rd] = x[NEXT_PC];
      jumpIf(x, true);
    },
    { kind: 'jal' },
  ),
  operation(
    'jalr',
    'I',
    '000 1100111',
    (x, { rd, rs1 }) => {
      x[DATA] = BigInt.asIntN(64, x[rs1] + x[IMMEDIATE]) & -2n;
      x[rd] = x[NEXT_PC];
      x[NEXT_PC] = x[DATA];
    },
    { kind: 'jalr' },
  ),
];
