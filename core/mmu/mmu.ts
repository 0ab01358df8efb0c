import type { DebugPoints } from '../cpu/debug-points.js';
import type { Hart } from '../cpu/hart.js';
import { Access, Cause } from '../cpu/privileged.js';
import { ADDRESS, DATA, PC } from '../cpu/state.js';
import { Exception } from '../cpu/traps.js';
import type { Bus } from '../devices/bus.js';
import { isCompressed } from '../isa/decode.js';
import { PAGE_BYTES, PAGE_OFFSET_MASK, pageAt, SPARE_FRAMES } from '../layout.js';
import { ACCESS_FAULT, AddressTranslator } from './address-translator.js';
import type { PageGuards } from './page-guards.js';
import type { Ram } from './ram.js';
import { Regimes } from './regimes.js';
import { FETCH_TAG, READ_TAG, type Tlb, WRITE_TAG } from './tlb.js';

const ACCESS_FAULTS = { 1: Cause.LOAD_ACCESS, 2: Cause.STORE_ACCESS, 4: Cause.FETCH_ACCESS };
const PAGE_FAULTS = { 1: Cause.LOAD_PAGE_FAULT, 2: Cause.STORE_PAGE_FAULT, 4: Cause.FETCH_PAGE_FAULT };

/** The running hart's view of memory. Addresses come from its ADDRESS slot, and data passes through its DATA slot. */
export class Mmu {
  /** Told the offset of each access to RAM before it happens, while the scheduler looks for an idle loop. */
  observer: ((offset: number, size: number) => void) | undefined;
  /** Where the reference interpreter's last store went in linear memory, or -1 if it went to a device. */
  lastStoreAt = -1;
  private hart!: Hart;
  /** The low half of the page after the last that was granted for writing. */
  private expectedMiss = 0;
  private readonly translator: AddressTranslator;
  private readonly regimes: Regimes;

  constructor(
    private readonly ram: Ram,
    private readonly guards: PageGuards,
    private readonly bus: Bus,
    private readonly debugPoints: DebugPoints,
  ) {
    this.translator = new AddressTranslator(ram, guards);
    this.regimes = new Regimes(ram.words, guards);
  }

  /** The TLB of the running hart's regime. */
  get tlb(): Tlb {
    return this.regimes.current;
  }

  attach(hart: Hart): void {
    this.hart = hart;
    this.regimeChanged(hart);
  }

  regimeChanged(hart: Hart): void {
    if (hart === this.hart) this.regimes.enter(hart);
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

  /** After misses on two pages in a row, grants the next pages too. A guest that clears memory would miss on each. */
  private grantAhead(high: number, page: number): void {
    let next = (page + PAGE_BYTES) | 0;
    if (page === this.expectedMiss) {
      this.ram.packed.reclaimFrames();
      for (let left = SPARE_FRAMES; left > 0 && this.grantPage(high, next); left--) next = (next + PAGE_BYTES) | 0;
    }
    this.expectedMiss = next;
  }

  /** Grants writes to a page, through a spare frame if it is packed, unless the guest could see an effect of that. */
  private grantPage(high: number, low: number): boolean {
    const { ram, tlb } = this;
    const physical = this.translator.translate(this.hart, tlb, high, low, 1, Access.WRITE, true);
    const at = ram.placeOf(physical, 1);
    if (at < 0 || !this.mayCache(high, low, physical, Access.WRITE)) return false;
    const page = pageAt(at);
    if (!ram.packed.has(page)) {
      this.cache(high, low, physical, Access.WRITE);
      return tlb.lookUp(high, low, 1, WRITE_TAG) >= 0;
    }
    const frame = ram.packed.lendFrame(page, () => tlb.clearTags(entry));
    if (frame < 0) return false;
    const entry = this.fill(high, low, frame, READ_TAG);
    tlb.grant(entry, WRITE_TAG, high, low);
    ram.dirty[page] = 1;
    return true;
  }

  /** Whether the translation that was just made may go in the TLB. */
  private mayCache(high: number, low: number, physical: number, access: Access): boolean {
    if (!this.translator.wholePage) return false;
    if (access === Access.FETCH) return true;
    const isWatched = this.debugPoints.hasWatchpoints && this.debugPoints.watchesPage(high, low);
    return !isWatched && !this.bus.hides(physical - (low & PAGE_OFFSET_MASK), PAGE_BYTES);
  }

  private cache(high: number, low: number, physical: number, access: Access): void {
    const at = this.ram.locate(physical, 1);
    if (at < 0 || !this.mayCache(high, low, physical, access)) return;
    // Whatever may be written may be read.
    const entry = this.fill(high, low, at, access === Access.FETCH ? FETCH_TAG : READ_TAG);
    if (access === Access.WRITE) this.guards.grantWrites(this.tlb, entry, high, low, at);
  }

  /** Puts the translation that was just made in the TLB, and returns its entry. */
  private fill(high: number, low: number, offset: number, tag: number): number {
    const { tlb } = this;
    const entry = tlb.allocate(high, low, offset, tag === FETCH_TAG);
    if (tlb.lookUp(high, low, 1, tag) >= 0) return entry;
    this.translator.guardTables(tlb, entry, tag === FETCH_TAG);
    tlb.grant(entry, tag, high, low);
    return entry;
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
    if (writes) this.lastStoreAt = -1;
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
    this.lastStoreAt = at;
    if (size >= 4) view.setInt32(at, words[DATA * 2], true);
    else if (size === 2) view.setInt16(at, words[DATA * 2], true);
    else view.setInt8(at, words[DATA * 2]);
    if (size === 8) view.setInt32(at + 4, words[DATA * 2 + 1], true);
  }
}
