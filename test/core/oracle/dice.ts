import { Random } from '../../../core/scheduler/random.js';

/** ORACLE_SEED picks other programs than the ones that CI runs. */
const SEED = Number(process.env.ORACLE_SEED ?? 1);

export const times = <Item>(count: number, make: (index: number) => Item): Item[] =>
  Array.from({ length: count }, (_, index) => make(index));

export const hex = (value: bigint | number): string => `0x${BigInt.asUintN(64, BigInt(value)).toString(16)}`;

/** Seeded values that crowd around the places where arithmetic goes wrong. */
export class Dice {
  private readonly random = new Random(SEED);

  below(bound: number): number {
    return this.random.below(bound);
  }

  oneIn(odds: number): boolean {
    return this.below(odds) === 0;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)];
  }

  bits(width: number): bigint {
    return BigInt.asUintN(
      width,
      times(4, () => BigInt(this.below(0x10000))).reduce((all, part) => (all << 16n) | part),
    );
  }

  /** Any bits, or a run of ones, give or take one. */
  pattern(width: number): bigint {
    if (this.oneIn(3)) return this.bits(width);
    const edge = (): bigint => 1n << BigInt(this.oneIn(2) ? this.pick([0, width / 2, width]) >> 0 : this.below(width));
    return BigInt.asUintN(width, edge() - (this.oneIn(2) ? edge() : 0n) + BigInt(this.below(3) - 1));
  }

  integer(): bigint {
    return this.oneIn(4) ? this.pick([0n, 1n, -1n, 1n << 63n, 1n << 31n, -1n << 31n]) : this.pattern(64);
  }

  /** As a register holds it. Now and then a single lacks its box. */
  float(width: number): bigint {
    const fractionBits = width === 32 ? 23 : 52;
    const bias = width === 32 ? 127 : 1023;
    const top = 2 * bias + 1;
    const landmarks = [0, 0, 1, fractionBits, bias >> 1, bias, bias, bias, bias + (bias >> 1), top - 1, top, top];
    const limitsOfOtherTypes = [fractionBits, 31, 63, 127, -127, -149].map((power) => bias + power);
    const near = this.pick([...landmarks, ...limitsOfOtherTypes]) + this.pick([0, 0, 0, 1, -1, 2, -2]);
    const exponent = this.oneIn(8) ? this.below(top) : Math.max(0, Math.min(near, top));
    const fraction = this.oneIn(4) ? 0n : this.pattern(fractionBits);
    const value = (this.bits(1) << BigInt(width - 1)) | (BigInt(exponent) << BigInt(fractionBits)) | fraction;
    return width === 32 ? value | ((this.oneIn(50) ? this.bits(32) : 0xffff_ffffn) << 32n) : value;
  }
}
