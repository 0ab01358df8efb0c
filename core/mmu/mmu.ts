import type { DebugPoints } from '../cpu/debug-points.js';
import type { Hart } from '../cpu/hart.js';
import { Access, Cause } from '../cpu/privileged.js';
import { ADDRESS, DATA, PC } from '../cpu/state.js';
import { Exception } from '../cpu/traps.js';
import type { Bus } from '../devices/bus.js';
import { isCompressed } from '../isa/decode.js';
import { PAGE_BYTES, PAGE_OFFSET_MASK } from '../layout.js';
import { ACCESS_FAULT, AddressTranslator } from './address-translator.js';
import type { PageGuards } from './page-guards.js';
import type { Ram } from './ram.js';
import { FETCH_TAG, READ_TAG, type Tlb, WRITE_TAG } from './tlb.js';

const ACCESS_FAULTS = { 1: Cause.LOAD_ACCESS, 2: Cause.STORE_ACCESS, 4: Cause.FETCH_ACCESS };
const PAGE_FAULTS = { 1: Cause.LOAD_PAGE_FAULT, 2: Cause.STORE_PAGE_FAULT, 4: Cause.FETCH_PAGE_FAULT };
const PAGES_GRANTED_AHEAD = 64;

/** The running hart's view of memory. Addresses come from its ADDRESS slot, and data passes through its DATA slot. */
export class Mmu {
  /** The TLB of the running hart's regime. */
  tlb: Tlb;
  /** Told the offset of each access to RAM before it happens, while a loop is being studied. */
  observer: ((offset: number, size: number) => void) | undefined;
  private hart!: Hart;
  /** The low half of the page after the last that was granted for writing. */
  private expectedMiss = 0;
  private readonly translator: AddressTranslator;

  constructor(
    private readonly ram: Ram,
    private readonly guards: PageGuards,
    private readonly bus: Bus,
    private readonly debugPoints: DebugPoints,
  ) {
    this.translator = new AddressTranslator(ram, guards);
    this.tlb = guards.tlbs[0];
  }

  attach(hart: Hart): void {
    this.hart = hart;
    this.regimeChanged(hart);
  }

  regimeChanged(hart: Hart): void {
    if (hart === this.hart) this.tlb = this.translator.tlbFor(hart);
  }

  /** The instruction at the program counter, in the form that `decode` takes. */
  fetch(): number {
    const { words, x } = this.hart;
    const at = this.tlb.lookUp(words[PC * 2 + 1], words[PC * 2], 4, FETCH_TAG);
    if (at >= 0) {
      const bits = this.ram.view.getInt32(at, true);
      return isCompressed(bits) ? bits & 0xffff : bits;
    }
    x[ADDRESS] = x[PC];
    const first = this.fetchHalf();
    if (isCompressed(first)) return first;
    x[ADDRESS] += 2n;
    return first | (this.fetchHalf() << 16);
  }

  load(size: number): void {
    const { words } = this.hart;
    const at = this.tlb.lookUp(words[ADDRESS * 2 + 1], words[ADDRESS * 2], size, READ_TAG);
    if (at >= 0) this.readRam(at, size);
    else this.accessSlowly(size, Access.READ, false);
  }

  /** The load of an atomic update, which faults as a store does. */
  loadForUpdate(size: number): void {
    const { words } = this.hart;
    const at = this.tlb.lookUp(words[ADDRESS * 2 + 1], words[ADDRESS * 2], size, WRITE_TAG);
    if (at >= 0) this.readRam(at, size);
    else this.accessSlowly(size, Access.WRITE, false);
  }

  store(size: number): void {
    const { words } = this.hart;
    const at = this.tlb.lookUp(words[ADDRESS * 2 + 1], words[ADDRESS * 2], size, WRITE_TAG);
    if (at >= 0) this.writeRam(at, size);
    else this.accessSlowly(size, Access.WRITE, true);
  }

  /**
   * Fills the TLB for an address where that has no effect that the guest could see, and returns the address's offset
   * in linear memory. Otherwise -1.
   */
  peek(high: number, low: number, access: Access): number {
    const tag = access === Access.FETCH ? FETCH_TAG : access === Access.READ ? READ_TAG : WRITE_TAG;
    const at = this.tlb.lookUp(high, low, 1, tag);
    if (at >= 0) return at;
    const physical = this.translator.translate(this.hart, this.tlb, high, low, 1, access, true);
    if (physical >= 0) this.cache(high, low, physical, access);
    return this.tlb.lookUp(high, low, 1, tag);
  }

  private fetchHalf(): number {
    this.transfer(this.resolve(2, Access.FETCH), 2, Access.FETCH, false);
    return this.hart.words[DATA * 2];
  }

  private accessSlowly(size: number, access: Access, writes: boolean): void {
    const { x, words } = this.hart;
    if (this.debugPoints.hasWatchpoints) this.debugPoints.checkAccess(x[ADDRESS], size, writes);
    const inFirstPage = PAGE_BYTES - (words[ADDRESS * 2] & PAGE_OFFSET_MASK);
    if (size <= inFirstPage) {
      this.transfer(this.resolve(size, access), size, access, writes);
      return;
    }
    // Both pages are translated first, so that a fault in the second leaves the first untouched.
    const [address, data] = [x[ADDRESS], x[DATA]];
    const first = this.resolve(inFirstPage, access, false);
    x[ADDRESS] = address + BigInt(inFirstPage);
    const second = this.resolve(size - inFirstPage, access, false) - inFirstPage;
    let loaded = 0n;
    for (let i = 0; i < size; i++) {
      x[ADDRESS] = address + BigInt(i);
      x[DATA] = data >> BigInt(8 * i);
      this.transfer((i < inFirstPage ? first : second) + i, 1, access, writes);
      loaded |= x[DATA] << BigInt(8 * i);
    }
    x[DATA] = loaded;
  }

  /** Translates ADDRESS or throws its fault. */
  private resolve(size: number, access: Access, caches = true): number {
    const { hart } = this;
    const high = hart.words[ADDRESS * 2 + 1];
    const low = hart.words[ADDRESS * 2];
    const physical = this.translator.translate(hart, this.tlb, high, low, size, access, false);
    if (physical < 0) {
      throw new Exception((physical === ACCESS_FAULT ? ACCESS_FAULTS : PAGE_FAULTS)[access], hart.x[ADDRESS]);
    }
    if (caches) this.cache(high, low, physical, access);
    if (caches && access === Access.WRITE) this.grantAhead(high, low & ~PAGE_OFFSET_MASK);
    return physical;
  }

  /** A guest that writes page after page, as when it clears memory, would leave translated code at each. */
  private grantAhead(high: number, page: number): void {
    let next = (page + PAGE_BYTES) | 0;
    let left = page === this.expectedMiss ? PAGES_GRANTED_AHEAD : 0;
    while (left-- > 0 && this.peek(high, next, Access.WRITE) >= 0) next = (next + PAGE_BYTES) | 0;
    this.expectedMiss = next;
  }

  private cache(high: number, low: number, physical: number, access: Access): void {
    const at = this.ram.locate(physical, 1);
    if (at < 0 || !this.translator.wholePage) return;
    const fetches = access === Access.FETCH;
    if (!fetches && this.bus.hides(physical - (low & PAGE_OFFSET_MASK), PAGE_BYTES)) return;
    if (!fetches && this.debugPoints.hasWatchpoints && this.debugPoints.watchesPage(high, low)) return;
    const { tlb } = this;
    const entry = tlb.allocate(high, low, at, fetches);
    this.translator.guardTables(tlb, entry, fetches);
    // Whatever may be written may be read.
    tlb.grant(entry, fetches ? FETCH_TAG : READ_TAG, high, low);
    if (access === Access.WRITE) this.guards.grantWrites(tlb, entry, high, low, at);
  }

  private transfer(physical: number, size: number, access: Access, writes: boolean): void {
    const at = this.ram.locate(physical, size);
    if (at < 0 || this.bus.hides(physical, size)) {
      this.reachDevice(physical, size, access, writes);
    } else if (writes) {
      this.guards.beforeWrite(at, size);
      this.writeRam(at, size);
    } else if (access === Access.FETCH) {
      this.hart.words[DATA * 2] = this.ram.view.getUint16(at, true);
    } else {
      this.readRam(at, size);
    }
  }

  private reachDevice(physical: number, size: number, access: Access, writes: boolean): void {
    const { hart } = this;
    const mapping = this.bus.find(physical, size);
    if (!mapping) throw new Exception(ACCESS_FAULTS[access], hart.x[ADDRESS]);
    hart.volatileReads++;
    const { device, base } = mapping;
    if (writes) device.write(physical - base, size, BigInt.asUintN(8 * size, hart.x[DATA]));
    else hart.x[DATA] = BigInt.asUintN(8 * size, device.read(physical - base, size));
  }

  private readRam(at: number, size: number): void {
    const { view } = this.ram;
    const { words } = this.hart;
    this.observer?.(at, size);
    words[DATA * 2] = size >= 4 ? view.getInt32(at, true) : size === 2 ? view.getUint16(at, true) : view.getUint8(at);
    words[DATA * 2 + 1] = size === 8 ? view.getInt32(at + 4, true) : 0;
  }

  private writeRam(at: number, size: number): void {
    const { view } = this.ram;
    const { words } = this.hart;
    this.observer?.(at, size);
    if (size >= 4) view.setInt32(at, words[DATA * 2], true);
    else if (size === 2) view.setInt16(at, words[DATA * 2], true);
    else view.setInt8(at, words[DATA * 2]);
    if (size === 8) view.setInt32(at + 4, words[DATA * 2 + 1], true);
  }
}
