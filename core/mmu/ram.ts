import { offsetOfPage, PAGE_BYTES, PAGE_SHIFT, pageAt, RAM_AT, RAM_BASE } from '../layout.js';
import { PackedPages } from './packed-pages.js';
import { firstWordOf, type PageImage, PageImager, ZERO_PAGE } from './page-images.js';

const WASM_PAGE_BYTES = 0x10000;

/**
 * The linear memory, with guest RAM at its end. A range of RAM may be read there once `locate` has given its offset.
 * Writers other than the MMU go through `PageGuards`.
 */
export class Ram {
  readonly memory: WebAssembly.Memory;
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly view: DataView;
  readonly pageCount: number;
  /** Non-zero for the pages that may differ from `images`. */
  readonly dirty: Uint8Array;
  readonly packed: PackedPages;
  private readonly imager: PageImager;
  private images: readonly PageImage[] | undefined;
  private readonly saved = new WeakSet<readonly PageImage[]>();

  constructor(readonly size: number) {
    const pages = Math.ceil((RAM_AT + size) / WASM_PAGE_BYTES);
    this.memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.bytes = new Uint8Array(this.memory.buffer);
    this.words = new Int32Array(this.memory.buffer);
    this.view = new DataView(this.memory.buffer);
    this.imager = new PageImager(this.memory);
    this.pageCount = size >> PAGE_SHIFT;
    this.dirty = new Uint8Array(this.pageCount);
    this.packed = new PackedPages(this.pageCount, this.imager);
  }

  /** Where a physical range is in linear memory, or -1 unless all of it is RAM. */
  locate(address: number, length: number): number {
    const at = this.placeOf(address, length);
    if (at < 0) return at;
    for (let page = pageAt(at); page <= pageAt(at + length - 1); page++)
      if (this.packed.has(page)) this.packed.unpack(page);
    return at;
  }

  /** Like `locate`, but a page that is packed stays so. */
  placeOf(address: number, length: number): number {
    return address >= RAM_BASE && address + length <= RAM_BASE + this.size ? (address - RAM_BASE + RAM_AT) | 0 : -1;
  }

  /** The 64 bits at an aligned address in RAM, as a number. Reading the start of a packed page leaves it packed. */
  peekWord(address: number): number {
    const page = pageAt(this.placeOf(address, 8));
    const image = address % PAGE_BYTES === 0 && !this.packed.hasFrame(page) && this.packed.imageOf(page);
    if (typeof image === 'string') return firstWordOf(image);
    const at = this.locate(address, 8);
    return this.view.getUint32(at, true) + this.view.getUint32(at + 4, true) * 2 ** 32;
  }

  /** Copies only the pages written since the last save or restore. */
  save(): readonly PageImage[] {
    this.packed.reclaimFrames();
    const images = this.images?.slice() ?? new Array<PageImage>(this.pageCount).fill(ZERO_PAGE);
    for (let page = this.dirty.indexOf(1); page >= 0; page = this.dirty.indexOf(1, page + 1)) {
      images[page] = this.packed.imageOf(page) ?? this.imager.capture(offsetOfPage(page));
    }
    this.dirty.fill(0);
    this.images = images;
    this.saved.add(images);
    return images;
  }

  restore(images: readonly PageImage[]): void {
    this.packed.reclaimFrames();
    // The rest of a snapshot may hold offsets that another machine located.
    if (!this.saved.has(images)) this.locate(RAM_BASE, this.size);
    for (let page = 0; page < this.pageCount; page++) {
      const image = images[page];
      if (!this.dirty[page] && image === (this.images?.[page] ?? ZERO_PAGE)) continue;
      if (this.packed.has(page)) this.packed.replace(page, image);
      else this.imager.restore(offsetOfPage(page), image);
    }
    this.dirty.fill(0);
    this.images = images;
  }
}
