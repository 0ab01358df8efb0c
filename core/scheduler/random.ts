/** A seeded generator whose whole state is one integer: a Weyl sequence through an integer hash. */
export class Random {
  constructor(public state: number) {}

  /** Uniform in [0, limit), for a limit up to 2^32. */
  below(limit: number): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return Math.floor((((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32) * limit);
  }

  /** In [2^low, 2^high), with every power of two as likely as the next. */
  ofAnyScale(low: number, high: number): number {
    const scale = 1 << (low + this.below(high - low));
    return scale + this.below(scale);
  }
}
