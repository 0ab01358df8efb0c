import { Pte } from '../cpu/privileged.js';
import {
  DATA_SPAN_ONLY,
  DATA_SPAN_SHIFT,
  DATA_SPANS_AT,
  INVALID_PTES_ONLY,
  PAGE_BYTES,
  PAGE_OFFSET_MASK,
  pageAt,
  TLB_COUNT,
} from '../layout.js';
import { PageWriters } from './page-writers.js';
import type { Ram } from './ram.js';
import { isOnePte, TableUse } from './table-use.js';
import { Tlb, WRITE_TAG } from './tlb.js';

/**
 * Keeps the TLBs and translated code in step with memory, so that neither is ever stale and no guest can see them.
 * The valid entries of a cached page table are guarded, and so is linked code: no TLB entry grants writes to either, so
 * every store to them passes through `beforeWrite`, which drops what depended on them.
 */
export class PageGuards {
  readonly tlbs: readonly Tlb[];
  /** Changes whenever a page's guarded code may have. */
  readonly codeVersions: Uint32Array;
  /** For each page, the set of TLBs that walked it, and the set that linked code in it. */
  private readonly tableUsers: Uint16Array;
  private readonly codeUsers: Uint16Array;
  /** Those of `tableUsers` that went through it to another table. */
  private readonly upperTableUsers: Uint16Array;
  /** For each page with guarded code, a 1 for each halfword of it. Data beside it can change and drop nothing. */
  private readonly codeMaps: (Uint8Array | undefined)[];
  private readonly writers: PageWriters;

  constructor(private readonly ram: Ram) {
    this.tlbs = Array.from({ length: TLB_COUNT }, (_, index) => new Tlb(ram.words, index));
    this.codeVersions = new Uint32Array(ram.pageCount);
    this.tableUsers = new Uint16Array(ram.pageCount);
    this.upperTableUsers = new Uint16Array(ram.pageCount);
    this.codeUsers = new Uint16Array(ram.pageCount);
    this.codeMaps = new Array(ram.pageCount).fill(undefined);
    this.writers = new PageWriters(ram.words, ram.pageCount);
  }

  /** Guards a page table that points to other tables. A write to it will empty the whole TLB. */
  guardUpperTable(page: number, tlb: Tlb): void {
    if (this.upperTableUsers[page] & tlb.bit) return;
    this.tableUse(page, tlb).addBranch();
    this.upperTableUsers[page] |= tlb.bit;
  }

  /** Guards the page table that holds the leaf of a TLB entry, at the offset `at`. */
  guardLeaf(at: number, tlb: Tlb, entry: number, fetched: boolean): void {
    this.tableUse(pageAt(at), tlb).addLeaf(at, entry, fetched);
  }

  /** Guards the halfwords at the given offsets in a page. They stay so until its `codeVersions` entry changes. */
  guardCode(page: number, offsets: Iterable<number>): void {
    const codeMap = this.codeMaps[page] ?? new Uint8Array(PAGE_BYTES / 2);
    for (const offset of offsets) codeMap[offset >> 1] = 1;
    this.codeMaps[page] = codeMap;
    this.writers.revoke(page);
  }

  /** Notes that a TLB's links depend on the guarded code in a page. */
  addCodeUser(page: number, tlb: Tlb): void {
    if (!(this.codeUsers[page] & tlb.bit)) tlb.codePages.push(page);
    this.codeUsers[page] |= tlb.bit;
  }

  /** Lets stores through a TLB entry reach its page directly, as far as the page is not guarded. */
  grantWrites(tlb: Tlb, entry: number, high: number, low: number, offset: number): void {
    const page = pageAt(offset);
    const codeMap = this.codeMaps[page];
    const isTable = this.tableUsers[page] !== 0;
    if (isTable && codeMap) return;
    this.writers.add(page, entry);
    tlb.grant(entry, WRITE_TAG, high, low);
    this.ram.dirty[page] = 1;
    if (isTable) this.ram.words[entry + WRITE_TAG] += INVALID_PTES_ONLY;
    if (!codeMap) return;
    this.ram.words[entry + WRITE_TAG] += DATA_SPAN_ONLY;
    this.moveDataSpan(page, codeMap, offset);
  }

  /** Drops what depended on a range of RAM. It must be called before every write that no TLB entry granted. */
  beforeWrite(offset: number, length: number): void {
    for (let at = offset, end = offset + length; at < end; at = (at | PAGE_OFFSET_MASK) + 1) {
      const page = pageAt(at);
      const setsInvalidPte = isOnePte(offset, length) && !(this.ram.bytes[at] & Pte.V);
      for (let users = setsInvalidPte ? 0 : this.tableUsers[page]; users !== 0; users &= users - 1)
        this.beforeTableWrite(at, end - at, this.lowestOf(users));
      this.beforeHarmlessWrite(at, end - at);
    }
  }

  /** Like `beforeWrite`, for a write within one page that changes no translation, as when the walker sets A and D bits. */
  beforeHarmlessWrite(offset: number, length: number): void {
    const page = pageAt(offset);
    this.ram.dirty[page] = 1;
    const codeMap = this.codeMaps[page];
    if (!codeMap) return;
    const start = offset & PAGE_OFFSET_MASK;
    const hitsCode = codeMap.subarray(start >> 1, (start + length + 1) >> 1).includes(1);
    if (hitsCode || this.codeUsers[page] === 0) this.dropCode(page);
  }

  flush(tlb: Tlb): void {
    tlb.clearEntries();
    for (const page of tlb.tables.keys()) {
      this.tableUsers[page] &= ~tlb.bit;
      this.upperTableUsers[page] &= ~tlb.bit;
    }
    // `clear` would keep the map in V8's old generation, and with it all that is later put in it.
    tlb.tables = new Map();
    this.clearLinks(tlb);
  }

  clearLinks(tlb: Tlb): void {
    tlb.jumps.clear();
    for (const page of tlb.codePages) this.codeUsers[page] &= ~tlb.bit;
    tlb.codePages.length = 0;
  }

  /** Drops all that is cached, as is needed when memory has changed with no call of `beforeWrite`. */
  flushAll(): void {
    for (const tlb of this.tlbs) this.flush(tlb);
    for (let page = 0; page < this.ram.pageCount; page++) if (this.codeMaps[page]) this.dropCode(page);
  }

  private tableUse(page: number, tlb: Tlb): TableUse {
    let use = tlb.tables.get(page);
    if (!use) {
      this.writers.revoke(page);
      this.tableUsers[page] |= tlb.bit;
      use = new TableUse();
      tlb.tables.set(page, use);
    }
    return use;
  }

  /** Drops what depended on the bytes. A heap that grows and shrinks then costs a program none of its other pages. */
  private beforeTableWrite(at: number, length: number, tlb: Tlb): void {
    const page = pageAt(at);
    const use = tlb.tables.get(page) as TableUse;
    const staysGuarded = use.toleratesWrite(at, length);
    const stale = use.release(tlb, staysGuarded ? at : undefined);
    if (stale === 'everything') this.flush(tlb);
    if (stale === 'links') this.clearLinks(tlb);
    if (staysGuarded) return;
    tlb.tables.delete(page);
    this.tableUsers[page] &= ~tlb.bit;
  }

  private dropCode(page: number): void {
    for (let users = this.codeUsers[page]; users !== 0; users &= users - 1) this.clearLinks(this.lowestOf(users));
    this.codeMaps[page] = undefined;
    this.setDataSpan(page, 0, 0);
    this.codeVersions[page]++;
  }

  private setDataSpan(page: number, start: number, end: number): void {
    this.ram.words[(DATA_SPANS_AT + (page << DATA_SPAN_SHIFT)) >> 2] = start | (end << 16);
  }

  /** Makes the page's data span the longest stretch around an offset that has no code. */
  private moveDataSpan(page: number, codeMap: Uint8Array, offset: number): void {
    const half = (offset & PAGE_OFFSET_MASK) >> 1;
    const next = codeMap.indexOf(1, half);
    this.setDataSpan(page, 2 * (codeMap.lastIndexOf(1, half) + 1), next < 0 ? PAGE_BYTES : 2 * next);
  }

  private lowestOf(users: number): Tlb {
    return this.tlbs[31 - Math.clz32(users & -users)];
  }
}
