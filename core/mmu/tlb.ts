import {
  JUMP_CACHE_AT,
  JUMP_ENTRIES,
  JUMP_ENTRY_SHIFT,
  JumpField,
  PAGE_OFFSET_MASK,
  PAGE_SHIFT,
  TLB_BYTES,
  TLB_ENTRIES,
  TLB_ENTRY_SHIFT,
  TLBS_AT,
  TlbField,
} from '../layout.js';

/** No page's address is odd. Zero is an empty tag too, except in the two entries that page 0 can be compared with. */
export const NO_TAG = 1;

/** Word indexes within an entry. */
export const READ_TAG = TlbField.READ_TAG >> 2;
export const WRITE_TAG = TlbField.WRITE_TAG >> 2;
export const FETCH_TAG = TlbField.FETCH_TAG >> 2;
export const ADDEND = TlbField.ADDEND >> 2;
const IN_USE = TlbField.IN_USE >> 2;
const JUMP_REGION = JumpField.REGION >> 2;

/** What was learnt from one page of a page table. */
export interface TableUse {
  /** The entries filled from its leaves. Undefined if more than that depends on it. */
  entries: number[] | undefined;
  /** Code was fetched through it. */
  fetched: boolean;
}

/**
 * What is cached for one regime (a root page table, a privilege and a PMP setting): address translations, and the
 * regions that may run there. Harts in the same regime share it. Addresses are passed as 32-bit halves.
 */
export class Tlb {
  /** Its byte offset in linear memory. */
  readonly base: number;
  /** Its bit in the sets that `PageGuards` keeps. */
  readonly bit: number;
  root = -1;
  flags = -1;
  pmpSignature = '';
  /** The pages of RAM that its entries depend on, and how. */
  readonly tables = new Map<number, TableUse>();
  /** The pages of RAM that its links depend on. */
  readonly codePages: number[] = [];
  private readonly usedEntries: number[] = [];
  private readonly usedLinks: number[] = [];

  constructor(
    private readonly words: Int32Array,
    index: number,
  ) {
    this.base = TLBS_AT + index * TLB_BYTES;
    this.bit = 1 << index;
    this.clearTags(this.entryFor(0));
    this.clearTags(this.entryFor(-1));
  }

  /** The word index of the entry that an address maps to. */
  entryFor(low: number): number {
    return (this.base + (((low >>> PAGE_SHIFT) & (TLB_ENTRIES - 1)) << TLB_ENTRY_SHIFT)) >> 2;
  }

  /** The offset in linear memory of an access that hits and stays in its page, or -1. */
  lookUp(high: number, low: number, size: number, tag: number): number {
    const { words } = this;
    const entry = this.entryFor(low);
    const hit = words[entry + tag] === ((low + size - 1) & ~PAGE_OFFSET_MASK) && words[entry + tag + 1] === high;
    return hit ? (low + words[entry + ADDEND]) | 0 : -1;
  }

  /** Grants one kind of access to the page, and returns its entry. */
  fill(high: number, low: number, offset: number, tag: number): number {
    const { words } = this;
    const entry = this.entryFor(low);
    const addend = (offset - low) | 0;
    if (!words[entry + IN_USE]) {
      words[entry + IN_USE] = 1;
      this.usedEntries.push(entry);
    }
    // The tags share the addend, so another page's tags may stay only if it is the same.
    if (words[entry + ADDEND] !== addend) this.clearTags(entry);
    words[entry + ADDEND] = addend;
    words[entry + tag] = low & ~PAGE_OFFSET_MASK;
    words[entry + tag + 1] = high;
    return entry;
  }

  isLinked(high: number, low: number): boolean {
    const link = this.linkFor(low);
    return this.words[link] === (low | 1) && this.words[link + 1] === high;
  }

  link(high: number, low: number, region: number): void {
    const link = this.linkFor(low);
    if (this.words[link] === 0) this.usedLinks.push(link);
    this.words[link] = low | 1;
    this.words[link + 1] = high;
    this.words[link + JUMP_REGION] = region;
  }

  unlink(high: number, low: number): void {
    // An even tag matches nothing, and unlike zero it says that the slot is listed.
    if (this.isLinked(high, low)) this.words[this.linkFor(low)] = 2;
  }

  clearLinks(): void {
    for (const link of this.usedLinks) this.words[link] = 0;
    this.usedLinks.length = 0;
  }

  clearEntries(): void {
    for (const entry of this.usedEntries) {
      this.clearTags(entry);
      this.words[entry + IN_USE] = 0;
    }
    this.usedEntries.length = 0;
  }

  revokeWrites(): void {
    for (const entry of this.usedEntries) this.words[entry + WRITE_TAG] = NO_TAG;
  }

  private linkFor(low: number): number {
    return (this.base + JUMP_CACHE_AT + (((low >>> 1) & (JUMP_ENTRIES - 1)) << JUMP_ENTRY_SHIFT)) >> 2;
  }

  clearTags(entry: number): void {
    this.words[entry + READ_TAG] = this.words[entry + WRITE_TAG] = this.words[entry + FETCH_TAG] = NO_TAG;
  }
}
