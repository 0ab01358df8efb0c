// The page-table walk (Privileged Architecture, "Virtual Address Translation Process" and "Sv39").
import { Pte } from '../cpu/privileged.js';
import { PAGE_BYTES } from '../layout.js';
import type { Ram } from './ram.js';

export const LEVELS = 3;

export type WalkOutcome = 'mapped' | 'non-canonical' | 'outside-ram' | 'invalid' | 'malformed';

const RESERVED_HIGH_BITS = ~0x3f_ffff;
const PERMISSIONS = Pte.R | Pte.W | Pte.X;

/** The physical address that a page-table entry, given as halves, points to. */
export const targetOf = (high: number, low: number): number => (high * 2 ** 22 + (low >>> 10)) * PAGE_BYTES;

/** An Sv39 walk with no effects and no permission checks. Its results stay in the object, which is used again. */
export class PageWalk {
  /** The physical addresses of the entries that were read, root first. */
  readonly entries = new Float64Array(LEVELS);
  /** Where the same entries are in linear memory. */
  readonly offsets = new Int32Array(LEVELS);
  depth = 0;
  /** The low half of the last entry read. */
  flags = 0;
  physical = 0;

  constructor(private readonly ram: Ram) {}

  run(root: number, high: number, low: number): WalkOutcome {
    this.depth = 0;
    if ((high << 25) >> 25 !== high) return 'non-canonical';
    const virtualPage = ((high & 0x7f) << 20) | (low >>> 12);
    let table = root;
    for (let level = LEVELS - 1; level >= 0; level--) {
      const address = table + ((virtualPage >> (9 * level)) & 511) * 8;
      const at = this.ram.locate(address, 8);
      if (at < 0) return 'outside-ram';
      this.offsets[this.depth] = at;
      this.entries[this.depth++] = address;
      const flags = this.ram.words[at >> 2];
      const upper = this.ram.words[(at >> 2) + 1];
      this.flags = flags;
      if (!(flags & Pte.V)) return 'invalid';
      if (upper & RESERVED_HIGH_BITS || (flags & (Pte.R | Pte.W)) === Pte.W) return 'malformed';
      table = targetOf(upper, flags);
      if (flags & PERMISSIONS) {
        if ((flags >>> 10) & ((1 << (9 * level)) - 1)) return 'malformed';
        this.physical = table + (low & ((PAGE_BYTES << (9 * level)) - 1));
        return 'mapped';
      }
      if (flags & (Pte.A | Pte.D | Pte.U)) return 'malformed';
    }
    return 'malformed';
  }
}
