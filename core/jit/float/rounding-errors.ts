// The error that the host's double-precision arithmetic makes in a sum or a product, found exactly. WebAssembly has no
// flags and no fused multiply-add, so both are built from these. The arguments are read several times: pass locals.
import { type Code, when } from '../../wasm/code.js';
import { f64, i32, i64, local, select } from '../../wasm/ops.js';
import { Local } from '../frame.js';

const double = (index: number): number => Local.FIRST_DOUBLE + index;

/** The locals that hold doubles: three operands, and working storage. */
export const Double = {
  A: double(0),
  B: double(1),
  C: double(2),
  VALUE: double(3),
  ROUNDED: double(4),
  ERROR: double(5),
  PRODUCT: double(6),
  SUM: double(7),
  X_HIGH: double(8),
  Y_HIGH: double(9),
} as const;

export const ZERO = f64.const(0);
const SPLITTER = f64.const(2 ** 27 + 1);
/** The error of a smaller product may itself be too small for a double. */
const LEAST_PRODUCT = f64.const(2 ** -900);

export const isFiniteDouble = (x: Code): Code => f64.lt(f64.abs(x), f64.const(Infinity));
export const isZero = (x: Code): Code => f64.eq(x, ZERO);

/** `x` if `sign` is positive, and otherwise `-x`. */
export const timesSignOf = (x: Code, sign: Code): Code => f64.mul(x, f64.copysign(f64.const(1), sign));

/** x + y - sum, where `sum` is the host's x + y (Knuth's two-sum). It is not finite if anything overflowed. */
export function sumError(x: Code, y: Code, sum: Code): Code {
  const yPart = f64.sub(sum, x);
  return f64.add(f64.sub(x, f64.sub(sum, yPart)), f64.sub(y, yPart));
}

/** The top 26 bits of the significand. Products of such halves are exact. */
function highHalf(x: Code): Code {
  const scaled = f64.mul(x, SPLITTER);
  return f64.sub(scaled, f64.sub(scaled, x));
}

/** x × y - product, where `product` is the host's x × y (Dekker's method). It is not finite where it cannot be found. */
export function productError(x: Code, y: Code, product: Code): Code {
  const [xHigh, yHigh] = [local.get(Double.X_HIGH), local.get(Double.Y_HIGH)];
  const [xLow, yLow] = [f64.sub(x, xHigh), f64.sub(y, yHigh)];
  const rest = [f64.mul(xHigh, yLow), f64.mul(xLow, yHigh), f64.mul(xLow, yLow)];
  const error = rest.reduce((sum, term) => f64.add(sum, term), f64.sub(f64.mul(xHigh, yHigh), product));
  const canBeFound = i32.or(f64.lt(LEAST_PRODUCT, f64.abs(product)), i32.or(isZero(x), isZero(y)));
  return [
    local.set(Double.X_HIGH, highHalf(x)),
    local.set(Double.Y_HIGH, highHalf(y)),
    select(canBeFound, error, f64.const(Number.NaN)),
  ];
}

/**
 * x + y, fit to be rounded once more to at most 24 bits: that gives what rounding the exact sum would. The host's sum
 * will do unless its low bits are all zero, where it may pass for a tie or for exact. It is then "rounded to odd":
 * towards zero, with the lowest bit set if that lost anything. It overwrites the locals VALUE and ERROR.
 */
export function sumForRounding(x: Code, y: Code): Code {
  const [sum, error] = [local.get(Double.VALUE), local.get(Double.ERROR)];
  const bits = i64.reinterpret_f64(sum);
  const wasRoundedUp = i64.extend_i32_u(f64.lt(timesSignOf(error, sum), ZERO));
  const isInexact = i64.extend_i32_u(f64.ne(error, ZERO));
  return [
    local.set(Double.VALUE, f64.add(x, y)),
    when(i64.eqz(i64.and(bits, i64.const(2 ** 28 - 1))), [
      local.set(Double.ERROR, sumError(x, y, sum)),
      local.set(Double.VALUE, f64.reinterpret_i64(i64.or(i64.sub(bits, wasRoundedUp), isInexact))),
    ]),
    sum,
  ];
}
