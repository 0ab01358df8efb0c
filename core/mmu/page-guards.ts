import { PAGE_BYTES, PAGE_OFFSET_MASK, TLB_COUNT } from '../layout.js';
import { offsetOfPage, pageAt, type Ram } from './ram.js';
import { ADDEND, NO_TAG, Tlb, WRITE_TAG } from './tlb.js';

/** How many TLB entries may grant writes to one page at a time. One more takes the place of the oldest. */
const WRITERS_PER_PAGE = 4;
const MOST_LISTED_ENTRIES = 2048;

/**
 * Keeps the TLBs and translated code in step with memory, so that neither is ever stale and no guest can see them.
 * A page that holds a cached page table or linked code is guarded: no TLB entry grants writes to it, so every store
 * to it passes through `beforeWrite`, which drops what depended on it.
 */
export class PageGuards {
  readonly tlbs: readonly Tlb[];
  /** Changes whenever a page's guarded code may have. */
  readonly codeVersions: Uint32Array;
  /** For each page, the set of TLBs that walked it, and the set that linked code in it. */
  private readonly tableUsers: Uint16Array;
  private readonly codeUsers: Uint16Array;
  /** The span of each page that holds guarded code. Data beside it can change without dropping anything. */
  private readonly codeStarts: Uint16Array;
  private readonly codeEnds: Uint16Array;
  private readonly writers: Int32Array;

  constructor(private readonly ram: Ram) {
    this.tlbs = Array.from({ length: TLB_COUNT }, (_, index) => new Tlb(ram.words, index));
    this.codeVersions = new Uint32Array(ram.pageCount);
    this.tableUsers = new Uint16Array(ram.pageCount);
    this.codeUsers = new Uint16Array(ram.pageCount);
    this.codeStarts = new Uint16Array(ram.pageCount);
    this.codeEnds = new Uint16Array(ram.pageCount);
    this.writers = new Int32Array(ram.pageCount * WRITERS_PER_PAGE);
  }

  /** `entry` is the one being filled, if this page holds its leaf. */
  guardTable(page: number, tlb: Tlb, entry: number | undefined, fetched: boolean): void {
    let use = tlb.tables.get(page);
    if (!use) {
      this.revokeWriters(page);
      this.tableUsers[page] |= tlb.bit;
      use = { entries: [], fetched };
      tlb.tables.set(page, use);
    }
    use.fetched ||= fetched;
    if (entry === undefined || use.entries?.length === MOST_LISTED_ENTRIES) use.entries = undefined;
    else if (use.entries?.at(-1) !== entry) use.entries?.push(entry);
  }

  guardCode(page: number, start: number, end: number, tlb: Tlb): void {
    const fresh = this.codeEnds[page] === 0;
    if (fresh) this.revokeWriters(page);
    if (fresh || start < this.codeStarts[page]) this.codeStarts[page] = start;
    if (end > this.codeEnds[page]) this.codeEnds[page] = end;
    if (!(this.codeUsers[page] & tlb.bit)) tlb.codePages.push(page);
    this.codeUsers[page] |= tlb.bit;
  }

  /** Lets stores through the TLB reach the page directly, unless it is guarded. */
  grantWrites(tlb: Tlb, high: number, low: number, offset: number): boolean {
    const page = pageAt(offset);
    if (this.tableUsers[page] !== 0 || this.codeEnds[page] !== 0) return false;
    const { writers } = this;
    const entry = tlb.entryFor(low);
    const first = page * WRITERS_PER_PAGE;
    let place = first;
    while (place < first + WRITERS_PER_PAGE - 1 && writers[place] !== entry && this.writesTo(writers[place], page)) {
      place++;
    }
    if (this.writesTo(writers[place], page)) this.ram.words[writers[place] + WRITE_TAG] = NO_TAG;
    for (; place > first; place--) writers[place] = writers[place - 1];
    writers[first] = tlb.fill(high, low, offset, WRITE_TAG);
    this.ram.dirty[page] = 1;
    return true;
  }

  /** Must precede every write to RAM that no TLB entry granted. */
  beforeWrite(offset: number, length: number): void {
    for (let at = offset, end = offset + length; at < end; at = (at | PAGE_OFFSET_MASK) + 1) {
      const page = pageAt(at);
      for (let users = this.tableUsers[page]; users !== 0; users &= users - 1)
        this.dropTable(page, this.lowestOf(users));
      this.beforeHarmlessWrite(at, end - at);
    }
  }

  /** For a write within one page that changes no translation, as when the walker sets A and D bits. */
  beforeHarmlessWrite(offset: number, length: number): void {
    const page = pageAt(offset);
    this.ram.dirty[page] = 1;
    if (this.codeEnds[page] === 0) return;
    const start = offset & PAGE_OFFSET_MASK;
    const hitsCode = start < this.codeEnds[page] && start + length > this.codeStarts[page];
    if (hitsCode || this.codeUsers[page] === 0) this.dropCode(page);
  }

  flush(tlb: Tlb): void {
    tlb.clearEntries();
    for (const page of tlb.tables.keys()) this.tableUsers[page] &= ~tlb.bit;
    tlb.tables.clear();
    this.clearLinks(tlb);
  }

  clearLinks(tlb: Tlb): void {
    tlb.clearLinks();
    for (const page of tlb.codePages) this.codeUsers[page] &= ~tlb.bit;
    tlb.codePages.length = 0;
  }

  /** For when memory changed behind the guards' back. */
  flushAll(): void {
    for (const tlb of this.tlbs) this.flush(tlb);
    for (let page = 0; page < this.ram.pageCount; page++) if (this.codeEnds[page] !== 0) this.dropCode(page);
  }

  /** A growing heap changes one table of leaves again and again; the rest of its translations stay. */
  private dropTable(page: number, tlb: Tlb): void {
    const use = tlb.tables.get(page);
    if (!use?.entries) {
      this.flush(tlb);
      return;
    }
    for (const entry of use.entries) tlb.clearTags(entry);
    if (use.fetched) this.clearLinks(tlb);
    tlb.tables.delete(page);
    this.tableUsers[page] &= ~tlb.bit;
  }

  private dropCode(page: number): void {
    for (let users = this.codeUsers[page]; users !== 0; users &= users - 1) this.clearLinks(this.lowestOf(users));
    this.codeEnds[page] = 0;
    this.codeVersions[page]++;
  }

  private lowestOf(users: number): Tlb {
    return this.tlbs[31 - Math.clz32(users & -users)];
  }

  /** The list of writers is never cleaned, so an entry in it may have moved on to another page. */
  private writesTo(entry: number, page: number): boolean {
    const { words } = this.ram;
    const tag = words[entry + WRITE_TAG];
    return entry !== 0 && tag % PAGE_BYTES === 0 && ((tag + words[entry + ADDEND]) | 0) === offsetOfPage(page);
  }

  private revokeWriters(page: number): void {
    for (let place = page * WRITERS_PER_PAGE; place < (page + 1) * WRITERS_PER_PAGE; place++) {
      if (this.writesTo(this.writers[place], page)) this.ram.words[this.writers[place] + WRITE_TAG] = NO_TAG;
    }
  }
}
