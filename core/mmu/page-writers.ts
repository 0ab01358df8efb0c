import { DATA_SPAN_ONLY, INVALID_PTES_ONLY, offsetOfPage, PAGE_OFFSET_MASK } from '../layout.js';
import { ADDEND, NO_TAG, WRITE_TAG } from './tlb.js';

/** Enough for most pages: the kernel with and without paging, and a process or two. */
const PLACES_PER_PAGE = 4;

/**
 * For each page of RAM, the TLB entries that grant writes to it, so that the grants can be ended when it becomes
 * guarded. Nothing is taken off a list when an entry is reused, so each is checked before it is believed.
 */
export class PageWriters {
  private readonly places: Int32Array;
  /** The writers of the few pages that have more than fit in their places. */
  private readonly others = new Map<number, Set<number>>();

  constructor(
    private readonly words: Int32Array,
    pageCount: number,
  ) {
    this.places = new Int32Array(pageCount * PLACES_PER_PAGE);
  }

  add(page: number, entry: number): void {
    const { places, others } = this;
    for (let place = page * PLACES_PER_PAGE; place < (page + 1) * PLACES_PER_PAGE; place++) {
      if (places[place] !== entry && this.writesTo(places[place], page)) continue;
      places[place] = entry;
      return;
    }
    const entries = others.get(page) ?? new Set();
    others.set(page, entries.add(entry));
  }

  revoke(page: number): void {
    for (let place = page * PLACES_PER_PAGE; place < (page + 1) * PLACES_PER_PAGE; place++) {
      this.revokeEntry(this.places[place], page);
    }
    for (const entry of this.others.get(page) ?? []) this.revokeEntry(entry, page);
    this.others.delete(page);
  }

  private revokeEntry(entry: number, page: number): void {
    if (this.writesTo(entry, page)) this.words[entry + WRITE_TAG] = NO_TAG;
  }

  private writesTo(entry: number, page: number): boolean {
    const { words } = this;
    const tag = words[entry + WRITE_TAG] & ~(DATA_SPAN_ONLY | INVALID_PTES_ONLY);
    return entry !== 0 && (tag & PAGE_OFFSET_MASK) === 0 && ((tag + words[entry + ADDEND]) | 0) === offsetOfPage(page);
  }
}
