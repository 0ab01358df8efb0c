import { PTE_BYTES } from '../layout.js';
import type { Tlb } from './tlb.js';

/** Past this many leaves in the list, it is cheaper to empty the whole TLB. */
const MOST_LEAVES = 2048;

/** A longer list is dropped whole, and not searched at every store. */
const MOST_SEARCHED_LEAVES = 64;

/** A store to a guarded page is slow, so a table stops being guarded after this many with no walk between them. */
const STORES_TOLERATED = 4;

export const isOnePte = (at: number, length: number): boolean => length === PTE_BYTES && at % PTE_BYTES === 0;

interface Leaf {
  /** Where the page-table entry is in linear memory. */
  readonly at: number;
  /** The TLB entry that was filled from it. */
  readonly entry: number;
  /** Code was fetched through it, so links may depend on it too. */
  fetched: boolean;
}

/** What in one TLB depends on one page of a page table. */
export class TableUse {
  /** Undefined if the whole TLB may depend on the page. */
  private leaves: Leaf[] | undefined = [];
  private storesSinceWalk = 0;

  /** A walk went through the page to another table. */
  addBranch(): void {
    this.leaves = undefined;
  }

  addLeaf(at: number, entry: number, fetched: boolean): void {
    const { leaves } = this;
    const last = leaves?.at(-1);
    this.storesSinceWalk = 0;
    if (last?.at === at && last.entry === entry) last.fetched ||= fetched;
    else if (leaves?.length === MOST_LEAVES) this.leaves = undefined;
    else leaves?.push({ at, entry, fetched });
  }

  /** Whether to treat a write as a change of one page-table entry, with the rest of the page still in use. */
  toleratesWrite(at: number, length: number): boolean {
    return (
      isOnePte(at, length) &&
      (this.leaves?.length ?? 0) <= MOST_SEARCHED_LEAVES &&
      ++this.storesSinceWalk <= STORES_TOLERATED
    );
  }

  /** Takes from the TLB what came from one page-table entry, or from all, and says what else must go. */
  release(tlb: Tlb, only: number | undefined): 'nothing' | 'links' | 'everything' {
    const { leaves } = this;
    if (!leaves) return 'everything';
    let [kept, fetched] = [0, false];
    for (const leaf of leaves) {
      if (only === undefined || leaf.at === only) {
        tlb.release(leaf.entry);
        fetched ||= leaf.fetched;
      } else {
        leaves[kept++] = leaf;
      }
    }
    leaves.length = kept;
    return fetched ? 'links' : 'nothing';
  }
}
