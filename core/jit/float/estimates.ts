// Arithmetic on the host's doubles, for operands in the locals A, B and C. Singles are computed as doubles too.
import { DOUBLE, type FloatFormat } from '../../isa/float/ieee-format.js';
import { Flag } from '../../isa/float/rounding.js';
import type { Code } from '../../wasm/code.js';
import { f64, i32, i64, local, select } from '../../wasm/ops.js';
import {
  Double,
  isFiniteDouble,
  isZero,
  productError,
  sumError,
  sumForRounding,
  timesSignOf,
  ZERO,
} from './rounding-errors.js';

/** A result as the host finds it, with what is needed to tell its flags. All but `value` may read the local VALUE. */
export interface Estimate {
  /** A double that rounds, to nearest, to the same number as the exact result does. */
  value: Code;
  /** A double with the sign of the exact result less `value`. It is not finite where it cannot be found. */
  error: Code;
  /** Whether a result that is zero or infinite is so exactly, and not through underflow or overflow. */
  isExact: Code;
  /** The flags that an infinite result raises otherwise, if not those of an overflow. */
  infinityFlags?: Code;
  /** `value` cannot be trusted unless it is finite. */
  mustBeFinite?: boolean;
}

export const OVERFLOW_FLAGS = i32.const(Flag.OF | Flag.NX);

const [A, B, C, VALUE, PRODUCT, SUM, ROUNDED] = [
  Double.A,
  Double.B,
  Double.C,
  Double.VALUE,
  Double.PRODUCT,
  Double.SUM,
  Double.ROUNDED,
].map(local.get);

const eitherIsInfinite = i32.eqz(i32.and(isFiniteDouble(A), isFiniteDouble(B)));

/** A double has over twice the bits of a single, so a result that looks exact as a single is exact. */
const ifDouble = (format: FloatFormat, error: Code): Code => (format === DOUBLE ? error : ZERO);

/** A - x × y, where the product is close to A. */
const remainder = (x: Code, y: Code): Code => [
  local.set(Double.PRODUCT, f64.mul(x, y)),
  f64.sub(f64.sub(A, PRODUCT), productError(x, y, PRODUCT)),
];

export const sum = (): Estimate => ({
  value: f64.add(A, B),
  error: sumError(A, B, VALUE),
  isExact: i32.or(isZero(VALUE), eitherIsInfinite),
});

export const product = (format: FloatFormat): Estimate => ({
  value: f64.mul(A, B),
  error: ifDouble(format, productError(A, B, VALUE)),
  isExact: i32.or(i32.or(isZero(A), isZero(B)), eitherIsInfinite),
});

export const quotient = (format: FloatFormat): Estimate => ({
  value: f64.div(A, B),
  error: ifDouble(format, timesSignOf(remainder(VALUE, B), B)),
  isExact: i32.or(isZero(A), eitherIsInfinite),
  infinityFlags: select(isZero(B), i32.const(Flag.DZ), OVERFLOW_FLAGS),
});

/** A itself, for a change of format. */
export const unchanged = (): Estimate => ({
  value: A,
  error: ZERO,
  isExact: i32.or(isZero(A), i32.eqz(isFiniteDouble(A))),
});

export const squareRoot = (format: FloatFormat): Estimate => ({
  ...unchanged(),
  value: f64.sqrt(A),
  error: ifDouble(format, remainder(VALUE, VALUE)),
});

/** The sum of two doubles, as a single. */
const narrowedSum = (x: Code, y: Code): Estimate => ({
  value: sumForRounding(x, y),
  error: ZERO,
  isExact: isZero(VALUE),
  mustBeFinite: true,
});

/** A × B + C with one rounding. For doubles it is Boldo and Melquiond's method, which rounds the small parts to odd. */
export function fusedProductAndSum(format: FloatFormat): Estimate {
  if (format !== DOUBLE) return narrowedSum(f64.mul(A, B), C);
  // The operands' locals are free once they have been used.
  const value = [
    local.set(Double.PRODUCT, f64.mul(A, B)),
    local.set(Double.SUM, f64.add(PRODUCT, C)),
    local.set(Double.A, productError(A, B, PRODUCT)),
    local.set(Double.B, sumError(PRODUCT, C, SUM)),
    local.set(Double.C, sumForRounding(A, B)),
    // Adding C would turn a sum of -0 into +0.
    f64.sub(SUM, f64.sub(ZERO, C)),
  ];
  return { value, error: sumError(SUM, C, ROUNDED), isExact: isZero(VALUE), mustBeFinite: true };
}

/** A 64-bit integer, as the sum of its two halves. */
export function wideInteger(format: FloatFormat, integer: Code, signed: boolean): Estimate {
  const high = (signed ? i64.shr_s : i64.shr_u)(integer, i64.const(32));
  const estimate = format === DOUBLE ? sum() : narrowedSum(A, B);
  const value = [
    local.set(Double.A, f64.mul(f64.convert_i64_s(high), f64.const(2 ** 32))),
    local.set(Double.B, f64.convert_i64_s(i64.and(integer, i64.const(0xffff_ffff)))),
    estimate.value,
  ];
  return { ...estimate, value };
}
