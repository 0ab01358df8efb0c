import { PAGE_BYTES, PAGE_SHIFT, RAM_AT, RAM_BASE } from '../layout.js';

const WASM_PAGE_BYTES = 0x10000;

/**
 * The one byte that fills a page, or its first bytes, the last of which fills the rest: a free page is often a pointer
 * and then filler. Never changed, so snapshots share them.
 */
export type PageImage = Uint8Array | number;

/** The page of RAM that holds an offset in linear memory. */
export const pageAt = (offset: number): number => (offset - RAM_AT) >> PAGE_SHIFT;
export const offsetOfPage = (page: number): number => RAM_AT + (page << PAGE_SHIFT);

/** The linear memory, with guest RAM at its end. Writers other than the MMU go through `PageGuards`. */
export class Ram {
  readonly memory: WebAssembly.Memory;
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly view: DataView;
  readonly pageCount: number;
  /** Non-zero for the pages that may differ from `images`. */
  readonly dirty: Uint8Array;
  private images: readonly PageImage[] | undefined;

  constructor(readonly size: number) {
    const pages = Math.ceil((RAM_AT + size) / WASM_PAGE_BYTES);
    this.memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.bytes = new Uint8Array(this.memory.buffer);
    this.words = new Int32Array(this.memory.buffer);
    this.view = new DataView(this.memory.buffer);
    this.pageCount = size >> PAGE_SHIFT;
    this.dirty = new Uint8Array(this.pageCount);
  }

  /** Where a physical range is in linear memory, or -1 unless all of it is RAM. */
  locate(address: number, length: number): number {
    return address >= RAM_BASE && address + length <= RAM_BASE + this.size ? (address - RAM_BASE + RAM_AT) | 0 : -1;
  }

  /** Copies only the pages written since the last save or restore. */
  save(): readonly PageImage[] {
    const images = this.images?.slice() ?? new Array<PageImage>(this.pageCount).fill(0);
    for (let page = this.dirty.indexOf(1); page >= 0; page = this.dirty.indexOf(1, page + 1)) {
      images[page] = this.imageOf(page);
    }
    this.dirty.fill(0);
    this.images = images;
    return images;
  }

  restore(images: readonly PageImage[]): void {
    for (let page = 0; page < this.pageCount; page++) {
      const image = images[page];
      if (!this.dirty[page] && image === (this.images?.[page] ?? 0)) continue;
      const at = offsetOfPage(page);
      if (typeof image === 'number') {
        this.bytes.fill(image, at, at + PAGE_BYTES);
      } else {
        this.bytes.set(image, at);
        this.bytes.fill(image[image.length - 1], at + image.length, at + PAGE_BYTES);
      }
    }
    this.dirty.fill(0);
    this.images = images;
  }

  private imageOf(page: number): PageImage {
    const { bytes, words } = this;
    const at = offsetOfPage(page);
    const filler = Math.imul(bytes[at + PAGE_BYTES - 1], 0x01010101);
    let end = at + PAGE_BYTES;
    while (end > at && words[(end >> 2) - 1] === filler) end -= 4;
    return end === at ? bytes[at] : bytes.slice(at, Math.min(end + 1, at + PAGE_BYTES));
  }
}
