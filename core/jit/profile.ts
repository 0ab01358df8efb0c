const TABLE_BITS = 20;

/** Starts of a block before it is translated. Translating costs about as much as interpreting this many times. */
const HOT = 600;

/** Programs share addresses, so the instruction's own bits are part of the key. A collision only costs time. */
const indexOf = (low: number, bits: number): number =>
  ((low >>> 1) ^ (Math.imul(bits, 0x9e3779b1) >>> (32 - TABLE_BITS))) & ((1 << TABLE_BITS) - 1);

/** What the interpreter has seen run. It steers what is translated, and never what the guest does. */
export class Profile {
  private readonly executed = new Uint8Array(1 << TABLE_BITS);
  private readonly heat = new Uint16Array(1 << TABLE_BITS);

  /** An eager profile calls everything executed and hot. */
  constructor(private readonly eager: boolean) {}

  markExecuted(low: number, bits: number): void {
    this.executed[indexOf(low, bits)] = 1;
  }

  wasExecuted(low: number, bits: number): boolean {
    return this.eager || this.executed[indexOf(low, bits)] === 1;
  }

  /** Counts one start of a block, and says whether it is time to translate it. */
  warm(low: number, bits: number): boolean {
    const index = indexOf(low, bits);
    if (!this.eager && ++this.heat[index] < HOT) return false;
    this.heat[index] = 0;
    return true;
  }
}
