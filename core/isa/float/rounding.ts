// From an exact result to one that a register can hold (Unprivileged ISA, "Floating-Point Control and Status
// Register" and "Subnormal Arithmetic").
import type { Exact, FloatFormat } from './ieee-format.js';

export const Rounding = { RNE: 0, RTZ: 1, RDN: 2, RUP: 3, RMM: 4, DYN: 7 } as const;

/** The bits of `fflags`. */
export const Flag = { NX: 1, UF: 2, OF: 4, DZ: 8, NV: 16 } as const;

/** How one instruction rounds, and the flags that it has raised. */
export interface Environment {
  readonly rounding: number;
  flags: number;
}

export function bitLength(value: bigint): number {
  const digits = value.toString(16);
  return 4 * (digits.length - 1) + 32 - Math.clz32(Number.parseInt(digits[0], 16));
}

/** Whether a mode that does not round to the nearest makes a number of this sign larger in magnitude. */
const leadsAwayFromZero = (rounding: number, negative: boolean): boolean =>
  rounding === (negative ? Rounding.RDN : Rounding.RUP);

/** The magnitude as a whole number of units of 2^`unit`. */
function quantize({ negative, significand, exponent }: Exact, unit: number, rounding: number): [bigint, boolean] {
  const dropped = BigInt(unit - exponent);
  if (dropped <= 0n) return [significand << -dropped, false];
  const kept = significand >> dropped;
  const rest = significand - (kept << dropped);
  if (rest === 0n) return [kept, false];
  const half = 1n << (dropped - 1n);
  let up = leadsAwayFromZero(rounding, negative);
  if (rounding === Rounding.RNE) up = rest > half || (rest === half && (kept & 1n) === 1n);
  if (rounding === Rounding.RMM) up = rest >= half;
  return [up ? kept + 1n : kept, true];
}

export function roundToFormat(format: FloatFormat, value: Exact, environment: Environment): bigint {
  const { negative, significand, exponent } = value;
  const { precision, leastExponent, fractionBits, infinity } = format;
  const { rounding } = environment;
  if (significand === 0n) return format.withSign(negative, 0n);
  const idealUnit = exponent + bitLength(significand) - precision;
  const unit = Math.max(idealUnit, leastExponent);
  const [units, inexact] = quantize(value, unit, rounding);
  // The hidden bit, and any carry out of the significand, add themselves to the exponent field.
  const magnitude = (BigInt(unit - leastExponent) << fractionBits) + units;
  if (magnitude >= infinity) {
    environment.flags |= Flag.OF | Flag.NX;
    const isInfinite = rounding === Rounding.RNE || rounding === Rounding.RMM || leadsAwayFromZero(rounding, negative);
    return format.withSign(negative, isInfinite ? infinity : infinity - 1n);
  }
  if (inexact) {
    // RISC-V detects tininess after rounding, as though the exponent had no lower bound.
    const tiny =
      idealUnit < unit && idealUnit + bitLength(quantize(value, idealUnit, rounding)[0]) - precision < leastExponent;
    environment.flags |= tiny ? Flag.NX | Flag.UF : Flag.NX;
  }
  return format.withSign(negative, magnitude);
}

/** Converts to an integer in the given range. A value outside it gives the nearest end, and a NaN counts as the greatest value. */
export function roundToInteger(
  format: FloatFormat,
  bits: bigint,
  [least, greatest]: readonly [bigint, bigint],
  environment: Environment,
): bigint {
  const negative = format.isNegative(bits) && !format.isNan(bits);
  // Unpacked as if finite, infinities and NaNs lie beyond every integer type.
  const [magnitude, inexact] = quantize(format.unpack(bits), 0, environment.rounding);
  const result = negative ? -magnitude : magnitude;
  if (result < least || result > greatest) {
    environment.flags |= Flag.NV;
    return negative ? least : greatest;
  }
  if (inexact) environment.flags |= Flag.NX;
  return result;
}
