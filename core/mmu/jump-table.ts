import { HASH_MULTIPLIER, JUMP_ENTRY_SHIFT, JUMP_INDEX_BITS, JUMP_TABLE_BYTES, JumpField } from '../layout.js';

const REGION = JumpField.REGION >> 2;

/** The region number of an address that is not linked. */
export const NO_REGION = 0;

/**
 * The regions that may run in one regime, by entry address. It is a hash table with linear probing, so two addresses
 * never push each other out. The dispatcher searches it in the same way. Addresses are passed as 32-bit halves.
 */
export class JumpTable {
  /** The word indexes of the entries that have a tag. */
  private readonly used: number[] = [];

  constructor(
    private readonly words: Int32Array,
    private readonly base: number,
  ) {}

  isLinked(high: number, low: number): boolean {
    return this.words[this.find(high, low) + REGION] !== NO_REGION;
  }

  link(high: number, low: number, region: number): void {
    // A search ends at an empty entry, so some must stay empty.
    if (this.used.length === 3 << (JUMP_INDEX_BITS - 2)) this.clear();
    const entry = this.find(high, low);
    if (this.words[entry] === 0) this.used.push(entry);
    this.words[entry] = low | 1;
    this.words[entry + 1] = high;
    this.words[entry + REGION] = region;
  }

  /** The tag stays, so that searches still go past it. */
  unlink(high: number, low: number): void {
    if (this.used.length > 0 && this.isLinked(high, low)) this.words[this.find(high, low) + REGION] = NO_REGION;
  }

  clear(): void {
    for (const entry of this.used) this.words[entry] = this.words[entry + REGION] = 0;
    this.used.length = 0;
  }

  /** The word index of the address's entry, or of the empty one where it would go. */
  private find(high: number, low: number): number {
    const { words } = this;
    let offset = (Math.imul(low, HASH_MULTIPLIER) >>> (32 - JUMP_INDEX_BITS)) << JUMP_ENTRY_SHIFT;
    for (;;) {
      const entry = (this.base + offset) >> 2;
      if (words[entry] === 0 || (words[entry] === (low | 1) && words[entry + 1] === high)) return entry;
      offset = (offset + (1 << JUMP_ENTRY_SHIFT)) & (JUMP_TABLE_BYTES - 1);
    }
  }
}
