import type { Hart } from '../cpu/hart.js';
import { Mode, Status } from '../cpu/privileged.js';
import { Slot } from '../cpu/state.js';
import { CURRENT_TLB_AT, REGIME_BYTES, REGIME_CHANGES_AT, REGIMES_AT, RegimeField } from '../layout.js';
import { dataMode, rootTable, UNPAGED } from './address-translator.js';
import type { PageGuards } from './page-guards.js';
import type { Tlb } from './tlb.js';

/** A regime's flags are its mode, the mode of its data accesses shifted by this, and these bits of `mstatus`. */
export const DATA_MODE_SHIFT = 2;
export const REGIME_STATUS = Status.SUM | Status.MXR;

const NO_FLAGS = -1;

const fieldOf = (index: number, field: number): number => (REGIMES_AT + index * REGIME_BYTES + field) >> 2;

/**
 * Gives each regime a TLB. A regime is all that a translation depends on besides memory: a root page table, a
 * privilege and a PMP setting. The list is kept in linear memory, so that the dispatcher can switch between TLBs too.
 */
export class Regimes {
  private pmpGroups = 0;

  constructor(
    private readonly words: Int32Array,
    private readonly guards: PageGuards,
  ) {
    for (const tlb of guards.tlbs) words[fieldOf(tlb.index, RegimeField.FLAGS)] = NO_FLAGS;
  }

  get current(): Tlb {
    return this.guards.tlbs[this.words[CURRENT_TLB_AT >> 2]];
  }

  /** Makes the TLB of the hart's regime the current one. */
  enter(hart: Hart): void {
    const { words } = this;
    const data = dataMode(hart);
    const root = data === Mode.MACHINE ? UNPAGED : rootTable(hart);
    const flags = hart.mode | (data << DATA_MODE_SHIFT) | (hart.status & REGIME_STATUS);
    const { signature } = hart.pmp;
    const tlb = this.find(root, flags, signature) ?? this.takeOver(root, flags, signature);
    // An equal string from another hart would be compared letter by letter each time.
    tlb.pmpSignature = signature;
    words[fieldOf(tlb.index, RegimeField.SATP)] = hart.words[Slot.SATP * 2];
    words[fieldOf(tlb.index, RegimeField.SATP) + 1] = hart.words[Slot.SATP * 2 + 1];
    words[fieldOf(tlb.index, RegimeField.LAST_USED)] = ++words[REGIME_CHANGES_AT >> 2];
    words[CURRENT_TLB_AT >> 2] = tlb.index;
  }

  private find(root: number, flags: number, signature: string): Tlb | undefined {
    const { tlbs } = this.guards;
    for (let index = 0; index < tlbs.length; index++) {
      if (this.words[fieldOf(index, RegimeField.FLAGS)] !== flags) continue;
      if (tlbs[index].root === root && tlbs[index].pmpSignature === signature) return tlbs[index];
    }
    return undefined;
  }

  /** A new regime takes a TLB whose page tables are gone, or else the one that was used least recently. */
  private takeOver(root: number, flags: number, signature: string): Tlb {
    const { words } = this;
    const { tlbs } = this.guards;
    const ageOf = (tlb: Tlb): number =>
      (words[REGIME_CHANGES_AT >> 2] - words[fieldOf(tlb.index, RegimeField.LAST_USED)]) >>> 0;
    const tlb =
      tlbs.find(({ root, tables }) => root >= 0 && tables.size === 0) ??
      tlbs.reduce((oldest, other) => (ageOf(other) > ageOf(oldest) ? other : oldest));
    const alike = tlbs.find(({ pmpSignature }) => pmpSignature === signature);
    this.guards.flush(tlb);
    tlb.root = root;
    words[fieldOf(tlb.index, RegimeField.FLAGS)] = flags;
    words[fieldOf(tlb.index, RegimeField.PMP_GROUP)] = alike
      ? words[fieldOf(alike.index, RegimeField.PMP_GROUP)]
      : ++this.pmpGroups;
    return tlb;
  }
}
