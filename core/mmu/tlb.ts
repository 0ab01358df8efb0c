import {
  DATA_SPAN_ONLY,
  HASH_MULTIPLIER,
  JUMP_TABLE_AT,
  OVERFLOW_AT,
  OVERFLOW_INDEX_BITS,
  PAGE_OFFSET_MASK,
  PAGE_SHIFT,
  RAM_AT,
  TLB_BYTES,
  TLB_ENTRIES,
  TLB_ENTRY_SHIFT,
  TLBS_AT,
  TlbField,
} from '../layout.js';
import { JumpTable } from './jump-table.js';
import type { TableUse } from './table-use.js';

/** A tag that matches no page. Zero serves too, except in the entries that page 0 can be compared with. */
export const NO_TAG = 1;

/** Word indexes within an entry. */
export const READ_TAG = TlbField.READ_TAG >> 2;
export const WRITE_TAG = TlbField.WRITE_TAG >> 2;
export const FETCH_TAG = TlbField.FETCH_TAG >> 2;
export const ADDEND = TlbField.ADDEND >> 2;
const OWNER = TlbField.OWNER >> 2;

/** The owners of a free entry: one that is not in the list of used entries, and one that still is. */
const NEVER_USED = 0;
const RELEASED = 2;

/** The `OWNER` field for the page that holds an address. */
const ownerOf = (high: number, low: number): number => (high << (33 - PAGE_SHIFT)) | (low >>> (PAGE_SHIFT - 1)) | 1;

/**
 * What is cached for one regime (see `Regimes`): address translations, and the
 * regions that may run there. Harts in the same regime share it. Addresses are passed as 32-bit halves, and an entry
 * is named by its word index in linear memory.
 */
export class Tlb {
  /** Its byte offset in linear memory. */
  readonly base: number;
  /** Its bit in the sets that `PageGuards` keeps. */
  readonly bit: number;
  readonly jumps: JumpTable;
  /** NaN until it is used. That makes the field a double from the start, or V8 would recompile all its users later. */
  root = Number.NaN;
  pmpSignature = '';
  /** The pages of RAM that its entries depend on, and how. */
  tables = new Map<number, TableUse>();
  /** The pages of RAM that its links depend on. */
  readonly codePages: number[] = [];
  private readonly usedEntries: number[] = [];
  private evictions = 0;

  constructor(
    private readonly words: Int32Array,
    readonly index: number,
  ) {
    this.base = TLBS_AT + index * TLB_BYTES;
    this.bit = 1 << index;
    this.jumps = new JumpTable(words, this.base + JUMP_TABLE_AT);
    for (const address of [0, -1]) {
      this.clearTags(this.primaryEntry(address));
      this.clearTags(this.overflowEntry(ownerOf(address, address)));
    }
  }

  /** The offset in linear memory of an access that hits and stays in its page, or -1. */
  lookUp(high: number, low: number, size: number, tag: number): number {
    const { words } = this;
    const entry = this.entryFor(high, low);
    const hit = words[entry + tag] === ((low + size - 1) & ~PAGE_OFFSET_MASK) && words[entry + tag + 1] === high;
    const at = (low + words[entry + ADDEND]) | 0;
    // Only translated code may use a spare frame: callers here keep offsets.
    return hit && at >= RAM_AT ? at : -1;
  }

  /** Whether the page is cached in the overflow table. */
  overflows(high: number, low: number): boolean {
    const entry = this.entryFor(high, low);
    return entry !== this.primaryEntry(low) && this.words[entry + OWNER] === ownerOf(high, low);
  }

  /** Whether stores to the page are granted only within its data span. */
  grantsDataSpan(high: number, low: number): boolean {
    return this.words[this.entryFor(high, low) + WRITE_TAG] === (low & ~PAGE_OFFSET_MASK) + DATA_SPAN_ONLY;
  }

  /** Gives the page an entry, which leads to `offset` in linear memory. The entry grants nothing new yet. */
  allocate(high: number, low: number, offset: number, fetches: boolean): number {
    const { words } = this;
    const owner = ownerOf(high, low);
    const addend = (offset - low) | 0;
    const primary = this.primaryEntry(low);
    // Regions never fetch, so data has the better claim to the primary entry.
    let entry = !fetches && words[primary + READ_TAG] === NO_TAG ? primary : this.entryFor(high, low);
    // Both places are taken. They are emptied by turns, so that a page no longer in use cannot keep either.
    if (entry !== primary && this.isTakenByAnother(entry, owner) && this.evictions++ & 1) entry = primary;
    if (words[entry + OWNER] === NEVER_USED) this.usedEntries.push(entry);
    // With `mstatus.MPRV`, one page can have one addend for fetches and another for data.
    if (words[entry + OWNER] !== owner || words[entry + ADDEND] !== addend) this.clearTags(entry);
    words[entry + OWNER] = owner;
    words[entry + ADDEND] = addend;
    return entry;
  }

  /** Grants one kind of access through the page's entry. */
  grant(entry: number, tag: number, high: number, low: number): void {
    this.words[entry + tag] = low & ~PAGE_OFFSET_MASK;
    this.words[entry + tag + 1] = high;
  }

  release(entry: number): void {
    this.clearTags(entry);
    this.words[entry + OWNER] = RELEASED;
  }

  clearEntries(): void {
    for (const entry of this.usedEntries) {
      this.clearTags(entry);
      this.words[entry + OWNER] = NEVER_USED;
    }
    this.usedEntries.length = 0;
  }

  revokeWrites(): void {
    for (const entry of this.usedEntries) this.words[entry + WRITE_TAG] = NO_TAG;
  }

  /** Where the page is, if it is cached. Translated code looks in the same way: see `jit/tlb-check.ts`. */
  private entryFor(high: number, low: number): number {
    const owner = ownerOf(high, low);
    const primary = this.primaryEntry(low);
    return this.isTakenByAnother(primary, owner) ? this.overflowEntry(owner) : primary;
  }

  private primaryEntry(low: number): number {
    return (this.base + (((low >>> PAGE_SHIFT) & (TLB_ENTRIES - 1)) << TLB_ENTRY_SHIFT)) >> 2;
  }

  private overflowEntry(owner: number): number {
    const index = Math.imul(owner, HASH_MULTIPLIER) >>> (32 - OVERFLOW_INDEX_BITS);
    return (this.base + OVERFLOW_AT + (index << TLB_ENTRY_SHIFT)) >> 2;
  }

  private isTakenByAnother(entry: number, owner: number): boolean {
    const present = this.words[entry + OWNER];
    return present !== owner && (present & 1) === 1;
  }

  clearTags(entry: number): void {
    this.words[entry + READ_TAG] = this.words[entry + WRITE_TAG] = this.words[entry + FETCH_TAG] = NO_TAG;
  }
}
