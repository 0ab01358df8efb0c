// The binary interchange formats (IEEE 754-2008, section 3.4). A value is its unsigned bit pattern.

/** A finite number, exactly: ±significand × 2^exponent. */
export interface Exact {
  readonly negative: boolean;
  readonly significand: bigint;
  readonly exponent: number;
}

export class FloatFormat {
  readonly signBit: bigint;
  readonly infinity: bigint;
  readonly canonicalNan: bigint;
  /** The exponent of a subnormal's significand. */
  readonly leastExponent: number;
  readonly fractionBits: bigint;
  private readonly leastNormal: bigint;

  /** `precision` counts the hidden bit. */
  constructor(
    readonly width: number,
    readonly precision: number,
  ) {
    this.fractionBits = BigInt(precision - 1);
    this.leastNormal = 1n << this.fractionBits;
    this.signBit = 1n << BigInt(width - 1);
    this.infinity = this.signBit - this.leastNormal;
    this.canonicalNan = this.infinity | (this.leastNormal >> 1n);
    this.leastExponent = 3 - 2 ** (width - precision - 1) - precision;
  }

  magnitude(bits: bigint): bigint {
    return bits & (this.signBit - 1n);
  }

  withSign(negative: boolean, magnitude: bigint): bigint {
    return negative ? magnitude | this.signBit : magnitude;
  }

  isNegative(bits: bigint): boolean {
    return bits >= this.signBit;
  }

  isZero(bits: bigint): boolean {
    return this.magnitude(bits) === 0n;
  }

  isInfinite(bits: bigint): boolean {
    return this.magnitude(bits) === this.infinity;
  }

  isNan(bits: bigint): boolean {
    return this.magnitude(bits) > this.infinity;
  }

  isSignaling(bits: bigint): boolean {
    return this.isNan(bits) && this.magnitude(bits) < this.canonicalNan;
  }

  /** The exact value of a finite number. */
  unpack(bits: bigint): Exact {
    const magnitude = this.magnitude(bits);
    const binade = Math.max(Number(magnitude >> this.fractionBits) - 1, 0);
    return {
      negative: this.isNegative(bits),
      significand: magnitude - (BigInt(binade) << this.fractionBits),
      exponent: this.leastExponent + binade,
    };
  }

  /** An integer that sorts as the value does, with both zeros equal. Not for NaNs. */
  rank(bits: bigint): bigint {
    return this.isNegative(bits) ? -this.magnitude(bits) : bits;
  }

  /** The number of the bit that `fclass` sets: 0 to 7 from minus to plus infinity, then the two kinds of NaN. */
  classify(bits: bigint): number {
    if (this.isNan(bits)) return this.isSignaling(bits) ? 8 : 9;
    const magnitude = this.magnitude(bits);
    const size = [1n, this.leastNormal, this.infinity].filter((bound) => magnitude >= bound).length;
    return this.isNegative(bits) ? 3 - size : 4 + size;
  }
}

export const SINGLE = new FloatFormat(32, 24);
export const DOUBLE = new FloatFormat(64, 53);
