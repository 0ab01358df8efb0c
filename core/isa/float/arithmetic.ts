// Floating-point operations (Unprivileged ISA, "Single-Precision Floating-Point Computational Instructions" and "NaN
// Generation and Propagation"). The host has one rounding mode and no flags, so each result is found in integers.
import type { Exact, FloatFormat } from './ieee-format.js';
import { bitLength, type Environment, Flag, Rounding, roundToFormat } from './rounding.js';

export type FloatFunction = (format: FloatFormat, environment: Environment, a: bigint, b: bigint, c: bigint) => bigint;

function invalid(format: FloatFormat, environment: Environment): bigint {
  environment.flags |= Flag.NV;
  return format.canonicalNan;
}

/** Whether any operand is a NaN. A signaling one also raises the invalid flag. */
function hasNan(format: FloatFormat, environment: Environment, ...operands: bigint[]): boolean {
  if (operands.some((bits) => format.isSignaling(bits))) environment.flags |= Flag.NV;
  return operands.some((bits) => format.isNan(bits));
}

function exactSum(a: Exact, b: Exact, rounding: number): Exact {
  const exponent = Math.min(a.exponent, b.exponent);
  const scaled = (term: Exact): bigint =>
    (term.negative ? -term.significand : term.significand) << BigInt(term.exponent - exponent);
  const sum = scaled(a) + scaled(b);
  const zeroIsNegative = a.negative === b.negative ? a.negative : rounding === Rounding.RDN;
  return { negative: sum === 0n ? zeroIsNegative : sum < 0n, significand: sum < 0n ? -sum : sum, exponent };
}

const exactProduct = (a: Exact, b: Exact): Exact => ({
  negative: a.negative !== b.negative,
  significand: a.significand * b.significand,
  exponent: a.exponent + b.exponent,
});

/** A truncated result, with one more bit that stands for all that was cut off. It rounds as the true result does. */
const withStickyBit = (negative: boolean, truncated: bigint, exponent: number, isExact: boolean): Exact => ({
  negative,
  significand: 2n * truncated + (isExact ? 0n : 1n),
  exponent: exponent - 1,
});

export const add: FloatFunction = (format, environment, a, b) => {
  if (hasNan(format, environment, a, b)) return format.canonicalNan;
  if (format.isInfinite(a)) return (a ^ b) === format.signBit ? invalid(format, environment) : a;
  if (format.isInfinite(b)) return b;
  return roundToFormat(format, exactSum(format.unpack(a), format.unpack(b), environment.rounding), environment);
};

export const subtract: FloatFunction = (format, environment, a, b, c) =>
  add(format, environment, a, b ^ format.signBit, c);

export const multiply: FloatFunction = (format, environment, a, b) => {
  if (hasNan(format, environment, a, b)) return format.canonicalNan;
  if (format.isInfinite(a) || format.isInfinite(b)) {
    if (format.isZero(a) || format.isZero(b)) return invalid(format, environment);
    return format.withSign(format.isNegative(a ^ b), format.infinity);
  }
  return roundToFormat(format, exactProduct(format.unpack(a), format.unpack(b)), environment);
};

/** a × b + c, rounded once. Infinity times zero is invalid even where c is a quiet NaN. */
export const multiplyAdd: FloatFunction = (format, environment, a, b, c) => {
  if (format.isInfinite(a) || format.isInfinite(b)) {
    return add(format, environment, multiply(format, environment, a, b, 0n), c, 0n);
  }
  if (hasNan(format, environment, a, b, c)) return format.canonicalNan;
  if (format.isInfinite(c)) return c;
  const product = exactProduct(format.unpack(a), format.unpack(b));
  return roundToFormat(format, exactSum(product, format.unpack(c), environment.rounding), environment);
};

export const divide: FloatFunction = (format, environment, a, b) => {
  const negative = format.isNegative(a ^ b);
  if (hasNan(format, environment, a, b)) return format.canonicalNan;
  if (format.isInfinite(b)) return format.isInfinite(a) ? invalid(format, environment) : format.withSign(negative, 0n);
  if (format.isInfinite(a)) return format.withSign(negative, format.infinity);
  if (format.isZero(b)) {
    if (format.isZero(a)) return invalid(format, environment);
    environment.flags |= Flag.DZ;
    return format.withSign(negative, format.infinity);
  }
  const [dividend, divisor] = [format.unpack(a), format.unpack(b)];
  // Enough for a full quotient and a rounding bit, even from the least subnormal.
  const scale = 2 * format.precision + 2;
  const scaled = dividend.significand << BigInt(scale);
  const exponent = dividend.exponent - divisor.exponent - scale;
  const quotient = withStickyBit(negative, scaled / divisor.significand, exponent, scaled % divisor.significand === 0n);
  return roundToFormat(format, quotient, environment);
};

/** The square root, rounded down. It is Newton's method, which falls towards the root from above. */
function integerRoot(square: bigint): bigint {
  let root = 1n << BigInt((bitLength(square) + 1) >> 1);
  while (root * root > square) root = (root + square / root) >> 1n;
  return root;
}

export const squareRoot: FloatFunction = (format, environment, a) => {
  if (hasNan(format, environment, a)) return format.canonicalNan;
  if (format.isZero(a) || a === format.infinity) return a;
  if (format.isNegative(a)) return invalid(format, environment);
  const { significand, exponent } = format.unpack(a);
  const scale = 2 * format.precision + 4 + (exponent & 1);
  const square = significand << BigInt(scale);
  const root = integerRoot(square);
  return roundToFormat(format, withStickyBit(false, root, (exponent - scale) / 2, root * root === square), environment);
};

/** `fmin` and `fmax` prefer a number to a NaN, and take -0 for less than +0. */
export function extreme(wantsLess: boolean): FloatFunction {
  return (format, environment, a, b) => {
    if (hasNan(format, environment, a, b)) {
      return [a, b].find((bits) => !format.isNan(bits)) ?? format.canonicalNan;
    }
    const isLess = format.rank(a) === format.rank(b) ? format.isNegative(a) : format.rank(a) < format.rank(b);
    return isLess === wantsLess ? a : b;
  };
}

export function comparison(holds: (a: bigint, b: bigint) => boolean, onQuietNan: 'quiet' | 'signaling'): FloatFunction {
  return (format, environment, a, b) => {
    if (!hasNan(format, environment, a, b)) return holds(format.rank(a), format.rank(b)) ? 1n : 0n;
    if (onQuietNan === 'signaling') environment.flags |= Flag.NV;
    return 0n;
  };
}

export function conversionFrom(source: FloatFormat): FloatFunction {
  return (format, environment, a) => {
    if (hasNan(source, environment, a)) return format.canonicalNan;
    if (source.isInfinite(a)) return format.withSign(source.isNegative(a), format.infinity);
    return roundToFormat(format, source.unpack(a), environment);
  };
}
