// The M extension (Unprivileged ISA, "Multiplication Operations" and "Division Operations").
import { type Code, choose, ValueType } from '../wasm/code.js';
import { type Binary, i32, i64, type Unary } from '../wasm/ops.js';
import { onWords } from './arithmetic.js';
import { alu, type Operation } from './instruction.js';
import { type Compute, low, s32, u32, u64 } from './integers.js';

function row(name: string, funct3: string, compute: Compute, emit: Binary): Operation[] {
  const opcode = name.endsWith('w') ? '0111011' : '0110011';
  return alu(
    { [name]: ['R', `0000001 ----- ${funct3} ${opcode}`] },
    (x, { rd, rs1, rs2 }) => {
      x[rd] = compute(x[rs1], x[rs2]);
    },
    emit,
  );
}

const quotient: Compute = (a, b) => (b === 0n ? -1n : a / b);
const remainder: Compute = (a, b) => (b === 0n ? a : a % b);

const high: Unary = (value) => i64.shr_u(value, i64.const(32));

/** The high half of an unsigned product, by long multiplication on halves: WebAssembly has no wide product. */
const highProduct: Binary = (a, b) => {
  const middle = i64.add(i64.mul(high(a), low(b)), high(i64.mul(low(a), low(b))));
  const carry = high(i64.add(i64.mul(low(a), high(b)), low(middle)));
  return i64.add(i64.add(i64.mul(high(a), high(b)), high(middle)), carry);
};

/** By how much the unsigned high product is too large when `a` is really negative. */
const signExcess: Binary = (a, b) => i64.and(i64.shr_s(a, i64.const(63)), b);

// WebAssembly traps on the cases that RISC-V defines, so they are kept from it.
const unlessZero = (divisor: Code, ifZero: Code, otherwise: Code): Code =>
  choose(ValueType.I64, i64.eqz(divisor), ifZero, otherwise);
const divide: Binary = (a, b) =>
  unlessZero(b, i64.const(-1), unlessZero(i64.add(b, i64.const(1)), i64.sub(i64.const(0), a), i64.div_s(a, b)));
const divideUnsigned: Binary = (a, b) => unlessZero(b, i64.const(-1), i64.div_u(a, b));
const modulo: Binary = (a, b) => unlessZero(b, a, i64.rem_s(a, b));
const moduloUnsigned: Binary = (a, b) => unlessZero(b, a, i64.rem_u(a, b));

function narrowed(operate: Binary, extend: Unary): Binary {
  return (a, b) => i64.extend32_s(operate(extend(a), extend(b)));
}

export const MULTIPLY: Operation[] = [
  row('mul', '000', (a, b) => a * b, i64.mul),
  row(
    'mulh',
    '001',
    (a, b) => (a * b) >> 64n,
    (a, b) => i64.sub(i64.sub(highProduct(a, b), signExcess(a, b)), signExcess(b, a)),
  ),
  row(
    'mulhsu',
    '010',
    (a, b) => (a * u64(b)) >> 64n,
    (a, b) => i64.sub(highProduct(a, b), signExcess(a, b)),
  ),
  row('mulhu', '011', (a, b) => (u64(a) * u64(b)) >> 64n, highProduct),
  row('div', '100', quotient, divide),
  row('divu', '101', (a, b) => quotient(u64(a), u64(b)), divideUnsigned),
  row('rem', '110', remainder, modulo),
  row('remu', '111', (a, b) => remainder(u64(a), u64(b)), moduloUnsigned),
  row('mulw', '000', (a, b) => s32(a * b), onWords(i32.mul)),
  row('divw', '100', (a, b) => s32(quotient(s32(a), s32(b))), narrowed(divide, i64.extend32_s)),
  row('divuw', '101', (a, b) => s32(quotient(u32(a), u32(b))), narrowed(divideUnsigned, low)),
  row('remw', '110', (a, b) => s32(remainder(s32(a), s32(b))), narrowed(modulo, i64.extend32_s)),
  row('remuw', '111', (a, b) => s32(remainder(u32(a), u32(b))), narrowed(moduloUnsigned, low)),
].flat();
