// The guest code that a region was made from. A region runs wherever the same bytes are mapped at the same addresses.
import { Access } from '../cpu/privileged.js';
import { decode, isCompressed } from '../isa/decode.js';
import type { Instruction } from '../isa/instruction.js';
import { PAGE_OFFSET_MASK, pageAt } from '../layout.js';
import type { Mmu } from '../mmu/mmu.js';
import type { PageGuards } from '../mmu/page-guards.js';
import type { Ram } from '../mmu/ram.js';

class SourcePage {
  /** Halfwords by their offset in the page. */
  readonly halves = new Map<number, number>();
  /** The physical page, and its version, where the bytes were last found. */
  foundIn = -1;
  foundVersion = 0;

  constructor(
    readonly high: number,
    readonly low: number,
  ) {}
}

const address64 = new BigInt64Array(1);
const addressHalves = new Int32Array(address64.buffer);

function halfOf(address: bigint, which: number): number {
  address64[0] = address;
  return addressHalves[which];
}

export const lowHalf = (address: bigint): number => halfOf(address, 0);
const highHalf = (address: bigint): number => halfOf(address, 1);

export class Source {
  private readonly pages: SourcePage[] = [];

  constructor(
    private readonly ram: Ram,
    private readonly guards: PageGuards,
    private readonly mmu: Mmu,
  ) {}

  /** Undefined where fetching would fault or have an effect. */
  read(pc: bigint): Instruction | undefined {
    const first = this.readHalf(pc);
    if (first < 0) return undefined;
    if (isCompressed(first)) return decode(first);
    const second = this.readHalf(pc + 2n);
    return second < 0 ? undefined : decode(first | (second << 16));
  }

  /** Makes the instruction part of what the region depends on. */
  include(pc: bigint, { bits, length }: Instruction): void {
    this.includeHalf(pc, bits & 0xffff);
    if (length === 4) this.includeHalf(pc + 2n, bits >>> 16);
  }

  includes(address: bigint): boolean {
    const low = lowHalf(address);
    return this.pageOf(highHalf(address), low)?.halves.has(low & PAGE_OFFSET_MASK) ?? false;
  }

  /** Whether the running hart would fetch these bytes. If so they are guarded, so that it goes on being true. */
  guardIfUnchanged(): boolean {
    const { mmu, guards, ram } = this;
    for (const page of this.pages) {
      const at = mmu.peek(page.high, page.low, Access.FETCH);
      if (at < 0) return false;
      const physical = pageAt(at);
      if (page.foundIn !== physical || page.foundVersion !== guards.codeVersions[physical]) {
        for (const [offset, half] of page.halves) if (ram.view.getUint16(at + offset, true) !== half) return false;
        guards.guardCode(physical, page.halves.keys());
        page.foundIn = physical;
        page.foundVersion = guards.codeVersions[physical];
      }
      guards.addCodeUser(physical, mmu.tlb);
    }
    return true;
  }

  private readHalf(address: bigint): number {
    const at = this.mmu.peek(highHalf(address), lowHalf(address), Access.FETCH);
    return at < 0 || at & 1 ? -1 : this.ram.view.getUint16(at, true);
  }

  private includeHalf(address: bigint, half: number): void {
    const [high, low] = [highHalf(address), lowHalf(address)];
    let page = this.pageOf(high, low);
    if (!page) {
      page = new SourcePage(high, low & ~PAGE_OFFSET_MASK);
      this.pages.push(page);
    }
    page.halves.set(low & PAGE_OFFSET_MASK, half);
  }

  private pageOf(high: number, low: number): SourcePage | undefined {
    return this.pages.find((page) => page.high === high && page.low === (low & ~PAGE_OFFSET_MASK));
  }
}
