// RV64I's integer arithmetic (Unprivileged ISA, "Integer Computational Instructions").
import { IMMEDIATE, PC } from '../cpu/state.js';
import { type Binary, i32, i64 } from '../wasm/ops.js';
import { alu, type Operation, operation } from './instruction.js';

/** Lifts a 32-bit operation to the sign-extending `W` form. */
export function onWords(operate: Binary): Binary {
  return (a, b) => i64.extend_i32_s(operate(i32.wrap_i64(a), i32.wrap_i64(b)));
}

export const ARITHMETIC: Operation[] = [
  ...alu(
    { add: ['R', '0000000 ----- 000 0110011'], addi: ['I', '000 0010011'], lui: ['U', '0110111'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = BigInt.asIntN(64, x[rs1] + x[rs2]);
    },
    i64.add,
  ),
  ...alu(
    { sub: ['R', '0100000 ----- 000 0110011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = BigInt.asIntN(64, x[rs1] - x[rs2]);
    },
    i64.sub,
  ),
  ...alu(
    { and: ['R', '0000000 ----- 111 0110011'], andi: ['I', '111 0010011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = x[rs1] & x[rs2];
    },
    i64.and,
  ),
  ...alu(
    { or: ['R', '0000000 ----- 110 0110011'], ori: ['I', '110 0010011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = x[rs1] | x[rs2];
    },
    i64.or,
  ),
  ...alu(
    { xor: ['R', '0000000 ----- 100 0110011'], xori: ['I', '100 0010011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = x[rs1] ^ x[rs2];
    },
    i64.xor,
  ),
  ...alu(
    { slt: ['R', '0000000 ----- 010 0110011'], slti: ['I', '010 0010011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = x[rs1] < x[rs2] ? 1n : 0n;
    },
    (a, b) => i64.extend_i32_u(i64.lt_s(a, b)),
  ),
  ...alu(
    { sltu: ['R', '0000000 ----- 011 0110011'], sltiu: ['I', '011 0010011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = BigInt.asUintN(64, x[rs1]) < BigInt.asUintN(64, x[rs2]) ? 1n : 0n;
    },
    (a, b) => i64.extend_i32_u(i64.lt_u(a, b)),
  ),
  ...alu(
    { sll: ['R', '0000000 ----- 001 0110011'], slli: ['shift', '000000- ----- 001 0010011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = x[rs1] << (x[rs2] & 63n);
    },
    i64.shl,
  ),
  ...alu(
    { srl: ['R', '0000000 ----- 101 0110011'], srli: ['shift', '000000- ----- 101 0010011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = BigInt.asUintN(64, x[rs1]) >> (x[rs2] & 63n);
    },
    i64.shr_u,
  ),
  ...alu(
    { sra: ['R', '0100000 ----- 101 0110011'], srai: ['shift', '010000- ----- 101 0010011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = x[rs1] >> (x[rs2] & 63n);
    },
    i64.shr_s,
  ),
  ...alu(
    { addw: ['R', '0000000 ----- 000 0111011'], addiw: ['I', '000 0011011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = BigInt.asIntN(32, x[rs1] + x[rs2]);
    },
    onWords(i32.add),
  ),
  ...alu(
    { subw: ['R', '0100000 ----- 000 0111011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = BigInt.asIntN(32, x[rs1] - x[rs2]);
    },
    onWords(i32.sub),
  ),
  ...alu(
    { sllw: ['R', '0000000 ----- 001 0111011'], slliw: ['shift', '0000000 ----- 001 0011011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = BigInt.asIntN(32, x[rs1] << (x[rs2] & 31n));
    },
    onWords(i32.shl),
  ),
  ...alu(
    { srlw: ['R', '0000000 ----- 101 0111011'], srliw: ['shift', '0000000 ----- 101 0011011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = BigInt.asIntN(32, BigInt.asUintN(32, x[rs1]) >> (x[rs2] & 31n));
    },
    onWords(i32.shr_u),
  ),
  ...alu(
    { sraw: ['R', '0100000 ----- 101 0111011'], sraiw: ['shift', '0100000 ----- 101 0011011'] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = BigInt.asIntN(32, x[rs1]) >> (x[rs2] & 31n);
    },
    onWords(i32.shr_s),
  ),
  operation(
    'auipc',
    'U',
    '0010111',
    (x, { rd }) => {
      x[rd] = BigInt.asIntN(64, x[PC] + x[IMMEDIATE]);
    },
    { kind: 'auipc' },
  ),
];
