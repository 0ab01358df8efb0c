// Permissions and the A and D bits (Privileged Architecture, "Virtual Address Translation Process" and "Physical
// Memory Protection and Paging").
import type { Hart } from '../cpu/hart.js';
import { Access, Mode, MPP_SHIFT, Pte, SatpMode, Status } from '../cpu/privileged.js';
import { Slot } from '../cpu/state.js';
import { PAGE_BYTES, PAGE_OFFSET_MASK, pageAt } from '../layout.js';
import type { PageGuards } from './page-guards.js';
import { PageWalk } from './page-walk.js';
import type { Ram } from './ram.js';
import type { Tlb } from './tlb.js';

/** What `translate` returns in place of a physical address. */
export const PAGE_FAULT = -1;
export const ACCESS_FAULT = -2;

export const UNPAGED = -1;

/** The physical address of the hart's root page table, or a negative number while paging is off. */
export function rootTable({ words }: Hart): number {
  const high = words[Slot.SATP * 2 + 1];
  if (high >>> 28 !== SatpMode.SV39) return UNPAGED;
  return ((high & 0xfff) * 2 ** 32 + (words[Slot.SATP * 2] >>> 0)) * PAGE_BYTES;
}

/** The privilege that loads and stores have, which `mstatus.MPRV` can lower. */
export const dataMode = ({ mode, status }: Hart): number =>
  mode === Mode.MACHINE && status & Status.MPRV ? (status >> MPP_SHIFT) & 3 : mode;

function permits(flags: number, access: Access, mode: number, status: number): boolean {
  if (flags & Pte.U ? mode !== Mode.USER && (access === Access.FETCH || !(status & Status.SUM)) : mode === Mode.USER) {
    return false;
  }
  if (access === Access.READ) return (flags & (status & Status.MXR ? Pte.R | Pte.X : Pte.R)) !== 0;
  return (flags & (access === Access.WRITE ? Pte.W : Pte.X)) !== 0;
}

/** The architectural rules from a virtual to a physical address: paging, permissions, A and D bits, and PMP. */
export class AddressTranslator {
  private readonly walk: PageWalk;
  /** After a translation: whether it holds for the whole page, and so may be cached. */
  wholePage = false;

  constructor(
    private readonly ram: Ram,
    private readonly guards: PageGuards,
  ) {
    this.walk = new PageWalk(ram);
  }

  /**
   * The physical address of an access, or PAGE_FAULT or ACCESS_FAULT. With `peek`, an access that would set an A or D
   * bit counts as a page fault, so the guest sees no effect.
   */
  translate(hart: Hart, tlb: Tlb, high: number, low: number, size: number, access: Access, peek: boolean): number {
    const mode = access === Access.FETCH ? hart.mode : dataMode(hart);
    const paged = mode !== Mode.MACHINE && tlb.root >= 0;
    this.walk.depth = 0;
    const physical = paged
      ? this.walkTables(hart, tlb, high, low, access, mode, peek)
      : (high >>> 0) * 2 ** 32 + (low >>> 0);
    if (physical < 0) return physical;
    this.wholePage = hart.pmp.allows(physical - (low & PAGE_OFFSET_MASK), PAGE_BYTES, access, mode);
    return this.wholePage || hart.pmp.allows(physical, size, access, mode) ? physical : ACCESS_FAULT;
  }

  /** Guards the page tables that the last translation read, now that a TLB entry depends on them. */
  guardTables(tlb: Tlb, entry: number, fetched: boolean): void {
    const { offsets, depth } = this.walk;
    for (let i = 0; i < depth - 1; i++) this.guards.guardUpperTable(pageAt(offsets[i]), tlb);
    if (depth > 0) this.guards.guardLeaf(offsets[depth - 1], tlb, entry, fetched);
  }

  private walkTables(
    hart: Hart,
    tlb: Tlb,
    high: number,
    low: number,
    access: Access,
    mode: number,
    peek: boolean,
  ): number {
    const { walk, ram, guards } = this;
    const outcome = walk.run(tlb.root, high, low);
    for (let i = 0; i < walk.depth; i++) {
      if (!hart.pmp.allows(walk.entries[i], 8, Access.READ, Mode.SUPERVISOR)) return ACCESS_FAULT;
    }
    if (outcome === 'outside-ram') return ACCESS_FAULT;
    if (outcome !== 'mapped' || !permits(walk.flags, access, mode, hart.status)) return PAGE_FAULT;
    const missing = (access === Access.WRITE ? Pte.A | Pte.D : Pte.A) & ~walk.flags;
    if (missing) {
      if (peek) return PAGE_FAULT;
      const leaf = walk.entries[walk.depth - 1];
      if (!hart.pmp.allows(leaf, 8, Access.WRITE, Mode.SUPERVISOR)) return ACCESS_FAULT;
      const at = walk.offsets[walk.depth - 1];
      guards.beforeHarmlessWrite(at, 1);
      ram.bytes[at] |= missing;
    }
    return walk.physical;
  }
}
