// The rows for single and double precision (Unprivileged ISA, the chapters on "F" and "D").
import { floatIsOn, markFloatDirty, raiseFloatFlags, roundingMode } from '../../cpu/float-state.js';
import type { Hart } from '../../cpu/hart.js';
import { ADDRESS, DATA, IMMEDIATE, Slot } from '../../cpu/state.js';
import { illegalInstruction } from '../../cpu/traps.js';
import { type Binary, f64, i64 } from '../../wasm/ops.js';
import { roundingField, thirdSource } from '../fields.js';
import {
  type Encoding,
  type Execute,
  type FloatComputation,
  type Format,
  type Operation,
  operation,
  type Translation,
} from '../instruction.js';
import {
  add,
  comparison,
  conversionFrom,
  divide,
  extreme,
  type FloatFunction,
  multiply,
  multiplyAdd,
  squareRoot,
  subtract,
} from './arithmetic.js';
import { DOUBLE, type FloatFormat, SINGLE } from './ieee-format.js';
import { Rounding, roundToFormat, roundToInteger } from './rounding.js';

/** Where an operand is: in an integer register, in a floating-point one as plain bits, or there as a checked value. */
type Place = 'integer' | 'bits' | FloatFormat;

/** Reads an operand. A single counts as a NaN unless the register's upper half is all ones ("NaN Boxing of Narrower Values"). */
function read(x: BigInt64Array, register: number, place: Place): bigint {
  if (place === 'integer') return x[register];
  const bits = x[Slot.F0 + register];
  if (place === 'bits') return bits;
  return place === DOUBLE || bits >> 32n === -1n ? BigInt.asUintN(place.width, bits) : place.canonicalNan;
}

function writeFloat(hart: Hart, register: number, { width }: FloatFormat, value: bigint): void {
  hart.x[Slot.F0 + register] = value | (-1n << BigInt(width));
  markFloatDirty(hart);
}

function floatOperation(
  name: string,
  format: Format,
  encoding: Encoding,
  floatRegisters: Operation['floatRegisters'],
  translation: Translation,
  execute: Execute,
): Operation {
  const ifEnabled: Execute = (x, instruction, hart) => {
    if (!floatIsOn(hart)) throw illegalInstruction(instruction.bits);
    execute(x, instruction, hart);
  };
  return { ...operation(name, format, encoding, ifEnabled, translation), floatRegisters };
}

function loadAndStore(format: FloatFormat, letter: string, funct3: string): Operation[] {
  const size = format.width / 8;
  return [
    floatOperation(
      `fl${letter}`,
      'I',
      `${funct3} 0000111`,
      { rd: true, sources: false },
      { kind: 'float-load', size },
      (x, { rd, rs1 }, hart) => {
        x[ADDRESS] = x[rs1] + x[IMMEDIATE];
        hart.platform.mmu.load(size);
        writeFloat(hart, rd, format, x[DATA]);
      },
    ),
    floatOperation(
      `fs${letter}`,
      'S',
      `${funct3} 0100111`,
      { rd: false, sources: true },
      { kind: 'float-store', size },
      (x, { rs1, rs2 }, hart) => {
        x[ADDRESS] = x[rs1] + x[IMMEDIATE];
        x[DATA] = x[Slot.F0 + rs2];
        hart.platform.mmu.store(size);
      },
    ),
  ];
}

const INTEGER_TYPES = [
  { name: 'w', rs2: '00000', width: 32, signed: true },
  { name: 'wu', rs2: '00001', width: 32, signed: false },
  { name: 'l', rs2: '00010', width: 64, signed: true },
  { name: 'lu', rs2: '00011', width: 64, signed: false },
];

/** Every instruction from registers to a register, in one format. A `funct3` left free is the rounding mode. */
function computations(format: FloatFormat, suffix: string, fmt: string): Operation[] {
  function row(
    name: string,
    encoding: Encoding,
    compute: FloatFunction,
    computation: FloatComputation | undefined,
    from: Place = format,
    to: 'float' | 'integer' = 'float',
  ): Operation {
    const [funct7, rs2Field, funct3] = encoding.split(' ');
    const shape = funct7.startsWith('-') ? 'R4' : rs2Field.startsWith('-') ? 'R' : 'unary';
    const floatRegisters = { rd: to === 'float', sources: from !== 'integer' };
    const translation: Translation = computation ? { kind: 'float', format, computation } : { kind: 'interpreted' };
    return floatOperation(name, shape, encoding, floatRegisters, translation, (x, { rd, rs1, rs2, bits }, hart) => {
      const field = funct3 === '---' ? roundingField(bits) : Rounding.RNE;
      const environment = { rounding: field === Rounding.DYN ? roundingMode(hart) : field, flags: 0 };
      if (environment.rounding > Rounding.RMM) throw illegalInstruction(bits);
      const b = shape === 'unary' ? 0n : read(x, rs2, from);
      const c = shape === 'R4' ? read(x, thirdSource(bits), from) : 0n;
      const result = compute(format, environment, read(x, rs1, from), b, c);
      if (floatRegisters.rd) writeFloat(hart, rd, format, result);
      else x[rd] = result;
      raiseFloatFlags(hart, environment.flags);
    });
  }

  const op = (funct5: string, funct3 = '---', rs2 = '-----'): Encoding => `${funct5}${fmt} ${rs2} ${funct3} 1010011`;
  const { signBit } = format;
  const fused = (name: string, opcode: string, productSign: bigint, addendSign: bigint): Operation =>
    row(
      `${name}.${suffix}`,
      `-----${fmt} ----- --- ${opcode}`,
      (_, environment, a, b, c) => multiplyAdd(format, environment, a ^ productSign, b, c ^ addendSign),
      { name: 'multiplyAdd', negatesProduct: productSign !== 0n, negatesAddend: addendSign !== 0n },
    );
  const injectSign = (name: string, funct3: string, sign: (a: bigint, b: bigint) => bigint, emit: Binary): Operation =>
    row(`${name}.${suffix}`, op('00100', funct3), (_f, _e, a, b) => format.magnitude(a) | (sign(a, b) & signBit), {
      name: 'injectSign',
      emit,
    });
  const compare = (name: string, funct3: string, holds: (a: bigint, b: bigint) => boolean, emit: Binary): Operation =>
    row(
      `${name}.${suffix}`,
      op('10100', funct3),
      comparison(holds, name === 'feq' ? 'quiet' : 'signaling'),
      { name: 'compare', emit },
      format,
      'integer',
    );
  const [other, otherSuffix, otherFmt] = format === SINGLE ? [DOUBLE, 'd', '01'] : [SINGLE, 's', '00'];
  const moved = format === SINGLE ? 'w' : 'd';
  const classify: FloatFunction = (_f, _e, a) => BigInt(1 << format.classify(a));
  const move: FloatFunction = (_f, _e, a) => BigInt.asIntN(format.width, a);

  return [
    row(`fadd.${suffix}`, op('00000'), add, { name: 'add' }),
    row(`fsub.${suffix}`, op('00001'), subtract, { name: 'subtract' }),
    row(`fmul.${suffix}`, op('00010'), multiply, { name: 'multiply' }),
    row(`fdiv.${suffix}`, op('00011'), divide, { name: 'divide' }),
    row(`fsqrt.${suffix}`, op('01011', '---', '00000'), squareRoot, { name: 'squareRoot' }),
    row(`fmin.${suffix}`, op('00101', '000'), extreme(true), { name: 'min' }),
    row(`fmax.${suffix}`, op('00101', '001'), extreme(false), { name: 'max' }),
    fused('fmadd', '1000011', 0n, 0n),
    fused('fmsub', '1000111', 0n, signBit),
    fused('fnmsub', '1001011', signBit, 0n),
    fused('fnmadd', '1001111', signBit, signBit),
    injectSign(
      'fsgnj',
      '000',
      (_, b) => b,
      (_, b) => b,
    ),
    injectSign(
      'fsgnjn',
      '001',
      (_, b) => ~b,
      (_, b) => i64.xor(b, i64.const(-1)),
    ),
    injectSign('fsgnjx', '010', (a, b) => a ^ b, i64.xor),
    compare('fle', '000', (a, b) => a <= b, f64.le),
    compare('flt', '001', (a, b) => a < b, f64.lt),
    compare('feq', '010', (a, b) => a === b, f64.eq),
    row(`fclass.${suffix}`, op('11100', '001', '00000'), classify, undefined, format, 'integer'),
    row(`fmv.x.${moved}`, op('11100', '000', '00000'), move, { name: 'moveToInteger' }, 'bits', 'integer'),
    row(`fmv.${moved}.x`, op('11110', '000', '00000'), move, { name: 'moveFromInteger' }, 'integer'),
    row(
      `fcvt.${suffix}.${otherSuffix}`,
      op('01000', '---', `000${otherFmt}`),
      conversionFrom(other),
      { name: 'convert', from: other },
      other,
    ),
    ...INTEGER_TYPES.flatMap(({ name, rs2, width, signed }) => {
      const least = signed ? -1n << BigInt(width - 1) : 0n;
      const range = [least, least + (1n << BigInt(width)) - 1n] as const;
      const toInteger: FloatFunction = (_, environment, a) =>
        BigInt.asIntN(width, roundToInteger(format, a, range, environment));
      const fromInteger: FloatFunction = (_, environment, a) => {
        const value = signed ? BigInt.asIntN(width, a) : BigInt.asUintN(width, a);
        const negative = value < 0n;
        return roundToFormat(format, { negative, significand: negative ? -value : value, exponent: 0 }, environment);
      };
      return [
        row(
          `fcvt.${name}.${suffix}`,
          op('11000', '---', rs2),
          toInteger,
          { name: 'toInteger', width, signed },
          format,
          'integer',
        ),
        row(
          `fcvt.${suffix}.${name}`,
          op('11010', '---', rs2),
          fromInteger,
          { name: 'fromInteger', width, signed },
          'integer',
        ),
      ];
    }),
  ];
}

export const FLOATING_POINT: Operation[] = [
  ...loadAndStore(SINGLE, 'w', '010'),
  ...loadAndStore(DOUBLE, 'd', '011'),
  ...computations(SINGLE, 's', '00'),
  ...computations(DOUBLE, 'd', '01'),
];
