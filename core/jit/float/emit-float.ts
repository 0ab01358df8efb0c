// The WebAssembly for an instruction of F or D. It uses the host's arithmetic wherever that provably gives the bits
// and flags of `isa/float/`, and otherwise hands the step to the reference interpreter.
import { FFLAGS_BITS } from '../../cpu/float-state.js';
import { Status } from '../../cpu/privileged.js';
import { Slot } from '../../cpu/state.js';
import { DOUBLE, type FloatFormat } from '../../isa/float/ieee-format.js';
import { Flag, Rounding } from '../../isa/float/rounding.js';
import type { FloatComputation } from '../../isa/instruction.js';
import { low } from '../../isa/integers.js';
import { block, br, brIf, type Code, choose, rarely, ValueType, when } from '../../wasm/code.js';
import { type Binary, f32, f64, i32, i64, local, select } from '../../wasm/ops.js';
import { type BailOut, Local, loadLowHalf, loadSlot, statusIsNot, storeSlot } from '../frame.js';
import * as estimates from './estimates.js';
import { Double, isFiniteDouble, isZero, timesSignOf, ZERO } from './rounding-errors.js';

/** Where an instruction finds its operands and leaves its result: 64 bits each, from either kind of register. */
export interface FloatOperands {
  sources: readonly Code[];
  /** The rounding mode, with the dynamic one looked up. Zero means to nearest, ties to even. */
  rounding: Code;
  setResult(value: Code): Code;
}

const FCSR = loadLowHalf(Slot.FCSR);
export const DYNAMIC_ROUNDING = i32.shr_u(FCSR, i32.const(FFLAGS_BITS));

const FS = i32.const(Status.FS);
export const FLOAT_IS_OFF = i32.eqz(i32.and(loadLowHalf(Slot.MSTATUS), FS));
/** The reference interpreter takes the step that makes `mstatus.FS` dirty, so translated code never has to. */
export const FLOAT_IS_NOT_DIRTY = statusIsNot(FS, FS);

const [A, B, VALUE, ROUNDED, ERROR] = [Double.A, Double.B, Double.VALUE, Double.ROUNDED, Double.ERROR].map(local.get);
const BITS = local.get(Local.NEW);

const RAISE_INEXACT = storeSlot(Slot.FCSR, i64.or(loadSlot(Slot.FCSR), i64.const(Flag.NX)));
const anyIsClear = (flags: Code): Code => i32.and(flags, i32.xor(FCSR, i32.const(-1)));
const isNan = (x: Code): Code => f64.ne(x, x);

/** A value of `size` bytes as a register holds it: with ones above ("NaN Boxing of Narrower Values"). */
export const boxed = (size: number, bits: Code): Code => (size === 8 ? bits : i64.or(bits, i64.const(-(2 ** 32))));

const bitsOf = (format: FloatFormat, value: Code): Code =>
  format === DOUBLE ? i64.reinterpret_f64(value) : i64.extend_i32_u(i32.reinterpret_f32(f32.demote_f64(value)));

const doubleOf = (format: FloatFormat, bits: Code): Code =>
  format === DOUBLE ? f64.reinterpret_i64(bits) : f64.promote_f32(f32.reinterpret_i32(i32.wrap_i64(bits)));

/** Whether a magnitude is above the least normal number, and below the greatest: rounding it can only be inexact. */
function isOrdinary({ precision, leastExponent }: FloatFormat, magnitude: Code): Code {
  const leastNormal = 2 ** (leastExponent + precision - 1);
  const greatest = (2 - 2 ** (1 - precision)) * (2 / leastNormal);
  return i32.and(f64.lt(f64.const(leastNormal), magnitude), f64.lt(magnitude, f64.const(greatest)));
}

class FloatEmitter {
  constructor(
    private readonly format: FloatFormat,
    private readonly operands: FloatOperands,
    private readonly bailOut: BailOut,
  ) {}

  emit(computation: FloatComputation): Code {
    const { format } = this;
    const { sources, setResult } = this.operands;
    const negate = (index: number): Code => local.set(index, f64.neg(local.get(index)));
    switch (computation.name) {
      case 'add':
        return [this.load(2), this.round(estimates.sum())];
      case 'subtract':
        return [this.load(2), negate(Double.B), this.round(estimates.sum())];
      case 'multiply':
        return [this.load(2), this.round(estimates.product(format))];
      case 'divide':
        return [this.load(2), this.round(estimates.quotient(format))];
      case 'squareRoot':
        return [this.load(1), this.round(estimates.squareRoot(format))];
      case 'multiplyAdd':
        return [
          this.load(3),
          computation.negatesProduct ? negate(Double.A) : [],
          computation.negatesAddend ? negate(Double.C) : [],
          this.round(estimates.fusedProductAndSum(format)),
        ];
      case 'convert':
        return [this.load(1, computation.from), this.round(estimates.unchanged())];
      case 'min':
      case 'max':
        return [
          this.load(2),
          this.bailOut(i32.or(isNan(A), isNan(B))),
          this.setFloat(bitsOf(format, f64[computation.name](A, B))),
        ];
      case 'compare':
        return [
          this.load(2),
          rarely(i32.or(isNan(A), isNan(B)), this.bailOut(anyIsClear(i32.const(Flag.NV)))),
          setResult(i64.extend_i32_u(computation.emit(A, B))),
        ];
      case 'injectSign':
        return this.injectSign(computation.emit);
      case 'toInteger':
        return [this.load(1), this.toInteger(computation.width, computation.signed)];
      case 'fromInteger':
        return this.fromInteger(computation.width, computation.signed);
      case 'moveToInteger':
        return setResult(format === DOUBLE ? sources[0] : i64.extend32_s(sources[0]));
      case 'moveFromInteger':
        return this.setFloat(sources[0]);
    }
  }

  private setFloat(bits: Code): Code {
    return this.operands.setResult(boxed(this.format.width / 8, bits));
  }

  private requireBoxes(count: number, format: FloatFormat): Code {
    if (format === DOUBLE) return [];
    const common = this.operands.sources.slice(0, count).reduce((all, one) => i64.and(all, one));
    return this.bailOut(i64.lt_u(common, i64.const(-(2 ** 32))));
  }

  /** Puts the first `count` operands in the locals A, B and C. */
  private load(count: number, format = this.format): Code {
    const sources = this.operands.sources.slice(0, count);
    return [
      this.requireBoxes(count, format),
      sources.map((bits, i) => local.set(Double.A + i, doubleOf(format, bits))),
    ];
  }

  private roundsBy(mode: number): Code {
    return i32.eq(this.operands.rounding, i32.const(mode));
  }

  /** Rounds the result and raises its flags. The error is not computed if rounding is to nearest and NX is set already. */
  private round(estimate: estimates.Estimate): Code {
    const { format, bailOut } = this;
    const done = {};
    return [
      local.set(Double.VALUE, estimate.value),
      estimate.mustBeFinite ? bailOut(i32.eqz(isFiniteDouble(VALUE))) : [],
      local.set(Double.ROUNDED, doubleOf(format, local.tee(Local.NEW, bitsOf(format, VALUE)))),
      block(done, [
        rarely(i32.eqz(isOrdinary(format, f64.abs(ROUNDED))), [this.checkExtreme(estimate), br(done)]),
        brIf(done, i32.eqz(i32.or(this.operands.rounding, anyIsClear(i32.const(Flag.NX))))),
        local.set(Double.ERROR, f64.add(f64.sub(VALUE, ROUNDED), estimate.error)),
        bailOut(i32.or(i32.eqz(isFiniteDouble(ERROR)), i32.ge_u(this.operands.rounding, i32.const(Rounding.RMM)))),
        brIf(done, isZero(ERROR)),
        RAISE_INEXACT,
        when(this.operands.rounding, local.set(Local.NEW, i64.add(BITS, this.directedCorrection()))),
      ]),
      this.setFloat(BITS),
    ];
  }

  /** Hands over a NaN, an infinity or a tiny result, unless every flag that it might raise is set already. */
  private checkExtreme({ isExact, infinityFlags = estimates.OVERFLOW_FLAGS }: estimates.Estimate): Code {
    const isTiny = f64.lt(f64.abs(ROUNDED), f64.const(1));
    const inexactFlags = select(isTiny, i32.const(Flag.UF | Flag.NX), infinityFlags);
    const flags = select(isNan(VALUE), i32.const(Flag.NV), select(isExact, i32.const(0), inexactFlags));
    const { rounding } = this.operands;
    // Only NaNs and exact results are the same in every mode, and even an exact zero has another sign when rounding down.
    const isUnfitMode = i32.or(this.roundsBy(Rounding.RDN), i32.ge_u(rounding, i32.const(Rounding.RMM)));
    return [
      this.bailOut(select(rounding, i32.or(flags, isUnfitMode), anyIsClear(flags))),
      when(isNan(VALUE), local.set(Local.NEW, i64.const(this.format.canonicalNan))),
    ];
  }

  /** What to add to the bits of the nearest number, when rounding up, down or towards zero: -1, 0 or 1. */
  private directedCorrection(): Code {
    const exactIsLarger = f64.lt(ZERO, timesSignOf(ERROR, ROUNDED));
    const wantsLarger = select(f64.lt(ROUNDED, ZERO), this.roundsBy(Rounding.RDN), this.roundsBy(Rounding.RUP));
    return i64.extend_i32_s(i32.sub(i32.add(exactIsLarger, wantsLarger), i32.const(1)));
  }

  private injectSign(signOf: Binary): Code {
    const [a, b] = this.operands.sources;
    const changedSign = i64.and(i64.xor(a, signOf(a, b)), i64.const(this.format.signBit));
    return [this.requireBoxes(2, this.format), this.operands.setResult(i64.xor(a, changedSign))];
  }

  private toInteger(width: number, signed: boolean): Code {
    const justUnderHalf = f64.const(0.5 - 2 ** -54);
    const ways: [number, Code][] = [
      [Rounding.RUP, f64.ceil(A)],
      [Rounding.RDN, f64.floor(A)],
      [Rounding.RMM, f64.trunc(f64.add(A, f64.copysign(justUnderHalf, A)))],
      [Rounding.RNE, f64.nearest(A)],
      [Rounding.RTZ, f64.trunc(A)],
    ];
    // A reserved mode gives a NaN, which is in no range.
    const rounded = ways.reduce(
      (otherwise, [mode, way]) => choose(ValueType.F64, this.roundsBy(mode), way, otherwise),
      f64.const(Number.NaN),
    );
    const [least, limit] = signed ? [-(2 ** (width - 1)), 2 ** (width - 1)] : [0, 2 ** width];
    const integer = signed || width === 32 ? i64.trunc_f64_s(ROUNDED) : i64.trunc_f64_u(ROUNDED);
    return [
      local.set(Double.ROUNDED, rounded),
      this.bailOut(i32.eqz(i32.and(f64.le(f64.const(least), ROUNDED), f64.lt(ROUNDED, f64.const(limit))))),
      when(f64.ne(ROUNDED, A), RAISE_INEXACT),
      this.operands.setResult(width === 32 ? i64.extend32_s(integer) : integer),
    ];
  }

  private fromInteger(width: number, signed: boolean): Code {
    const [integer] = this.operands.sources;
    if (width === 64) return this.round(estimates.wideInteger(this.format, integer, signed));
    const extended = signed ? i64.extend32_s(integer) : low(integer);
    return [local.set(Double.A, f64.convert_i64_s(extended)), this.round(estimates.unchanged())];
  }
}

export function emitFloat(
  { format, computation }: { format: FloatFormat; computation: FloatComputation },
  operands: FloatOperands,
  bailOut: BailOut,
): Code {
  return [bailOut(FLOAT_IS_NOT_DIRTY), new FloatEmitter(format, operands, bailOut).emit(computation)];
}
