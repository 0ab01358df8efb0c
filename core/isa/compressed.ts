// The C extension (Unprivileged ISA, "Compressed Instruction Formats"). Each row names the full instruction that it
// stands for, and says where its operands are.
import { type ImmediateLayout, layout } from './fields.js';
import { parsePattern } from './instruction.js';

type Register = (bits: number) => number;

export interface CompressedForm {
  readonly mask: number;
  readonly match: number;
  /** Absent for a reserved encoding. */
  readonly expandsTo?: string;
  readonly rd: Register;
  readonly rs1: Register;
  readonly rs2: Register;
  readonly immediate?: ImmediateLayout;
}

const zero: Register = () => 0;
const ra: Register = () => 1;
const sp: Register = () => 2;
const upper: Register = (bits) => (bits >> 7) & 31;
const lower: Register = (bits) => (bits >> 2) & 31;
const upperPrime: Register = (bits) => 8 + ((bits >> 7) & 7);
const lowerPrime: Register = (bits) => 8 + ((bits >> 2) & 7);

const SMALL = layout({ 12: '5', 6: '4:0' }, 'signed');
const SHIFT = layout({ 12: '5', 6: '4:0' }, 'unsigned');
const WORD = layout({ 12: '5:3', 6: '2|6' }, 'unsigned');
const DOUBLE = layout({ 12: '5:3', 6: '7:6' }, 'unsigned');
const STACK_DOUBLE_LOAD = layout({ 12: '5', 6: '4:3|8:6' }, 'unsigned');
const STACK_DOUBLE_STORE = layout({ 12: '5:3|8:6' }, 'unsigned');
const BRANCH = layout({ 12: '8|4:3', 6: '7:6|2:1|5' }, 'signed');

function form(
  pattern: string,
  expandsTo?: string,
  rd = zero,
  rs1 = zero,
  rs2 = zero,
  immediate?: ImmediateLayout,
): CompressedForm {
  return { ...parsePattern(pattern), expandsTo, rd, rs1, rs2, immediate };
}

/** Every compressed encoding. The first match wins, so exceptions come before their rule. */
export const COMPRESSED_FORMS: readonly CompressedForm[] = [
  form('000 00000000 --- 00'),
  form('000 -------- --- 00', 'addi', lowerPrime, sp, zero, layout({ 12: '5:4|9:6|2|3' }, 'unsigned')),
  form('001 -------- --- 00', 'fld', lowerPrime, upperPrime, zero, DOUBLE),
  form('010 -------- --- 00', 'lw', lowerPrime, upperPrime, zero, WORD),
  form('011 -------- --- 00', 'ld', lowerPrime, upperPrime, zero, DOUBLE),
  form('101 -------- --- 00', 'fsd', zero, upperPrime, lowerPrime, DOUBLE),
  form('110 -------- --- 00', 'sw', zero, upperPrime, lowerPrime, WORD),
  form('111 -------- --- 00', 'sd', zero, upperPrime, lowerPrime, DOUBLE),

  form('000 - ----- ----- 01', 'addi', upper, upper, zero, SMALL),
  form('001 - 00000 ----- 01'),
  form('001 - ----- ----- 01', 'addiw', upper, upper, zero, SMALL),
  form('010 - ----- ----- 01', 'addi', upper, zero, zero, SMALL),
  form('011 0 ----- 00000 01'),
  form('011 - 00010 ----- 01', 'addi', sp, sp, zero, layout({ 12: '9', 6: '4|6|8:7|5' }, 'signed')),
  form('011 - ----- ----- 01', 'lui', upper, zero, zero, layout({ 12: '17', 6: '16:12' }, 'signed')),
  form('100 - 00--- ----- 01', 'srli', upperPrime, upperPrime, zero, SHIFT),
  form('100 - 01--- ----- 01', 'srai', upperPrime, upperPrime, zero, SHIFT),
  form('100 - 10--- ----- 01', 'andi', upperPrime, upperPrime, zero, SMALL),
  form('100 0 11--- 00--- 01', 'sub', upperPrime, upperPrime, lowerPrime),
  form('100 0 11--- 01--- 01', 'xor', upperPrime, upperPrime, lowerPrime),
  form('100 0 11--- 10--- 01', 'or', upperPrime, upperPrime, lowerPrime),
  form('100 0 11--- 11--- 01', 'and', upperPrime, upperPrime, lowerPrime),
  form('100 1 11--- 00--- 01', 'subw', upperPrime, upperPrime, lowerPrime),
  form('100 1 11--- 01--- 01', 'addw', upperPrime, upperPrime, lowerPrime),
  form('101 - ----- ----- 01', 'jal', zero, zero, zero, layout({ 12: '11|4|9:8|10|6|7|3:1|5' }, 'signed')),
  form('110 - ----- ----- 01', 'beq', zero, upperPrime, zero, BRANCH),
  form('111 - ----- ----- 01', 'bne', zero, upperPrime, zero, BRANCH),

  form('000 - ----- ----- 10', 'slli', upper, upper, zero, SHIFT),
  form('001 - ----- ----- 10', 'fld', upper, sp, zero, STACK_DOUBLE_LOAD),
  form('01- - 00000 ----- 10'),
  form('010 - ----- ----- 10', 'lw', upper, sp, zero, layout({ 12: '5', 6: '4:2|7:6' }, 'unsigned')),
  form('011 - ----- ----- 10', 'ld', upper, sp, zero, STACK_DOUBLE_LOAD),
  form('100 0 00000 00000 10'),
  form('100 0 ----- 00000 10', 'jalr', zero, upper),
  form('100 0 ----- ----- 10', 'add', upper, zero, lower),
  form('100 1 00000 00000 10', 'ebreak'),
  form('100 1 ----- 00000 10', 'jalr', ra, upper),
  form('100 1 ----- ----- 10', 'add', upper, upper, lower),
  form('101 - ----- ----- 10', 'fsd', zero, sp, lower, STACK_DOUBLE_STORE),
  form('110 - ----- ----- 10', 'sw', zero, sp, lower, layout({ 12: '5:2|7:6' }, 'unsigned')),
  form('111 - ----- ----- 10', 'sd', zero, sp, lower, STACK_DOUBLE_STORE),
];
