// Bit manipulation (Unprivileged ISA, "Zba", "Zbb", "Zbc" and "Zbs").
import { type Binary, i32, i64, type Unary } from '../wasm/ops.js';
import { onWords } from './arithmetic.js';
import { alu, type Encoding, type Format, type Operation, operation } from './instruction.js';
import { type Compute, larger, low, smaller, u32, u64 } from './integers.js';

function row(forms: Record<string, [Format, Encoding]>, compute: Compute, emit: Binary): Operation[] {
  return alu(
    forms,
    (x, { rd, rs1, rs2 }) => {
      x[rd] = compute(x[rs1], x[rs2]);
    },
    emit,
  );
}

const binary = (name: string, encoding: Encoding, compute: Compute, emit: Binary): Operation[] =>
  row({ [name]: ['R', encoding] }, compute, emit);

const unary = (name: string, encoding: Encoding, compute: (a: bigint) => bigint, emit: Unary): Operation[] =>
  row({ [name]: ['unary', encoding] }, compute, emit);

function shiftAndAdd(shift: number, funct3: string): Operation[] {
  const [amount, by] = [BigInt(shift), i64.const(shift)];
  return [
    ...binary(
      `sh${shift}add`,
      `0010000 ----- ${funct3} 0110011`,
      (a, b) => (a << amount) + b,
      (a, b) => i64.add(i64.shl(a, by), b),
    ),
    ...binary(
      `sh${shift}add.uw`,
      `0010000 ----- ${funct3} 0111011`,
      (a, b) => (u32(a) << amount) + b,
      (a, b) => i64.add(i64.shl(low(a), by), b),
    ),
  ];
}

const ZBA = [
  shiftAndAdd(1, '010'),
  shiftAndAdd(2, '100'),
  shiftAndAdd(3, '110'),
  binary(
    'add.uw',
    '0000100 ----- 000 0111011',
    (a, b) => u32(a) + b,
    (a, b) => i64.add(low(a), b),
  ),
  row(
    { 'slli.uw': ['shift', '000010- ----- 001 0011011'] },
    (a, b) => u32(a) << b,
    (a, b) => i64.shl(low(a), b),
  ),
];

const not: Unary = (a) => i64.xor(a, i64.const(-1));

function countOnes(value: bigint): bigint {
  let count = 0n;
  for (let rest = value; rest !== 0n; rest &= rest - 1n) count++;
  return count;
}

/** The three counts, for words or for whole registers. */
function counts(suffix: '' | 'w', opcode: string): Operation[] {
  const width = suffix ? 32 : 64;
  const cut = (a: bigint): bigint => BigInt.asUintN(width, a);
  const emit = (name: 'clz' | 'ctz' | 'popcnt'): Unary =>
    suffix ? (a) => i64.extend_i32_u(i32[name](i32.wrap_i64(a))) : i64[name];
  const leadingZeros = (a: bigint): bigint => BigInt(cut(a) === 0n ? width : width - cut(a).toString(2).length);
  return [
    ...unary(`clz${suffix}`, `0110000 00000 001 ${opcode}`, leadingZeros, emit('clz')),
    ...unary(`ctz${suffix}`, `0110000 00001 001 ${opcode}`, (a) => countOnes(cut(~a & (a - 1n))), emit('ctz')),
    ...unary(`cpop${suffix}`, `0110000 00010 001 ${opcode}`, (a) => countOnes(cut(a)), emit('popcnt')),
  ];
}

function rotateRight(width: number, value: bigint, distance: bigint): bigint {
  const bits = BigInt.asUintN(width, value);
  return BigInt.asIntN(width, ((bits << BigInt(width)) | bits) >> (distance & BigInt(width - 1)));
}

function mapBytes(value: bigint, place: (byte: bigint, shift: bigint) => bigint): bigint {
  let result = 0n;
  for (let shift = 0n; shift < 64n; shift += 8n) result |= place((value >> shift) & 0xffn, shift);
  return result;
}

const inEveryByte = (byte: bigint): bigint => byte * 0x0101_0101_0101_0101n;

/** `orc.b`. Adding 0x7f carries into a byte's top bit if any lower bit is set; the product spreads that bit over the byte. */
const orCombine: Unary = (a) => {
  const lowBits = i64.const(inEveryByte(0x7fn));
  const tops = i64.or(i64.add(i64.and(a, lowBits), lowBits), a);
  return i64.mul(i64.and(i64.shr_u(tops, i64.const(7)), i64.const(inEveryByte(1n))), i64.const(0xff));
};

/** `rev8`. Bytes that lie four apart reach their places by the same rotation. */
const reverseBytes: Unary = (a) =>
  [0, 1, 2, 3]
    .map((byte) => i64.and(i64.rotl(a, i64.const(8 + 16 * byte)), i64.const(0xff_0000_00ffn << BigInt(8 * byte))))
    .reduce((all, part) => i64.or(all, part));

const ZBB = [
  binary(
    'andn',
    '0100000 ----- 111 0110011',
    (a, b) => a & ~b,
    (a, b) => i64.and(a, not(b)),
  ),
  binary(
    'orn',
    '0100000 ----- 110 0110011',
    (a, b) => a | ~b,
    (a, b) => i64.or(a, not(b)),
  ),
  binary(
    'xnor',
    '0100000 ----- 100 0110011',
    (a, b) => a ^ ~b,
    (a, b) => i64.xor(a, not(b)),
  ),
  counts('', '0010011'),
  counts('w', '0011011'),
  binary('min', '0000101 ----- 100 0110011', (a, b) => (a < b ? a : b), smaller(i64.lt_s)),
  binary('minu', '0000101 ----- 101 0110011', (a, b) => (u64(a) < u64(b) ? a : b), smaller(i64.lt_u)),
  binary('max', '0000101 ----- 110 0110011', (a, b) => (a < b ? b : a), larger(i64.lt_s)),
  binary('maxu', '0000101 ----- 111 0110011', (a, b) => (u64(a) < u64(b) ? b : a), larger(i64.lt_u)),
  unary('sext.b', '0110000 00100 001 0010011', (a) => BigInt.asIntN(8, a), i64.extend8_s),
  unary('sext.h', '0110000 00101 001 0010011', (a) => BigInt.asIntN(16, a), i64.extend16_s),
  unary(
    'zext.h',
    '0000100 00000 100 0111011',
    (a) => a & 0xffffn,
    (a) => i64.and(a, i64.const(0xffff)),
  ),
  binary('rol', '0110000 ----- 001 0110011', (a, b) => rotateRight(64, a, -b), i64.rotl),
  binary('rolw', '0110000 ----- 001 0111011', (a, b) => rotateRight(32, a, -b), onWords(i32.rotl)),
  row(
    { ror: ['R', '0110000 ----- 101 0110011'], rori: ['shift', '011000- ----- 101 0010011'] },
    (a, b) => rotateRight(64, a, b),
    i64.rotr,
  ),
  row(
    { rorw: ['R', '0110000 ----- 101 0111011'], roriw: ['shift', '0110000 ----- 101 0011011'] },
    (a, b) => rotateRight(32, a, b),
    onWords(i32.rotr),
  ),
  unary('orc.b', '0010100 00111 101 0010011', (a) => mapBytes(a, (byte, at) => (byte ? 0xffn << at : 0n)), orCombine),
  unary('rev8', '0110101 11000 101 0010011', (a) => mapBytes(a, (byte, at) => byte << (56n - at)), reverseBytes),
];

/** The 64 bits of the carry-less product from bit `start` up. WebAssembly has nothing like it. */
function carrylessMultiply(name: string, funct3: string, start: bigint): Operation {
  return operation(name, 'R', `0000101 ----- ${funct3} 0110011`, (x, { rd, rs1, rs2 }) => {
    let product = 0n;
    for (let rest = u64(x[rs2]); rest !== 0n; rest &= rest - 1n) product ^= u64(x[rs1]) * (rest & -rest);
    x[rd] = product >> start;
  });
}

const ZBC = [
  carrylessMultiply('clmul', '001', 0n),
  carrylessMultiply('clmulr', '010', 63n),
  carrylessMultiply('clmulh', '011', 64n),
];

/** An operation between a register and a mask of one bit, whose index is in a register or an immediate. */
function singleBit(name: string, funct6: string, funct3: string, compute: Compute, emit: Binary): Operation[] {
  return row(
    {
      [name]: ['R', `${funct6}0 ----- ${funct3} 0110011`],
      [`${name}i`]: ['shift', `${funct6}- ----- ${funct3} 0010011`],
    },
    (a, index) => compute(a, 1n << (index & 63n)),
    (a, index) => emit(a, i64.shl(i64.const(1), index)),
  );
}

const ZBS = [
  singleBit(
    'bclr',
    '010010',
    '001',
    (a, bit) => a & ~bit,
    (a, bit) => i64.and(a, not(bit)),
  ),
  singleBit(
    'bext',
    '010010',
    '101',
    (a, bit) => (a & bit ? 1n : 0n),
    (a, bit) => i64.extend_i32_u(i64.ne(i64.and(a, bit), i64.const(0))),
  ),
  singleBit('binv', '011010', '001', (a, bit) => a ^ bit, i64.xor),
  singleBit('bset', '001010', '001', (a, bit) => a | bit, i64.or),
];

export const BIT_MANIPULATION: Operation[] = [...ZBA, ...ZBB, ZBC, ...ZBS].flat();
