// Pages of RAM as snapshots and `PackedPages` keep them. Most are one byte over and over, but for a pointer or a few table entries.
import { TYPED_ARRAY_OVERHEAD_BYTES } from '../bytes.js';
import { PAGE_BYTES, PAGE_LISTING_AT } from '../layout.js';
import { block, br, brIf, loop, ValueType, when } from '../wasm/code.js';
import { instantiate, type WasmFunction } from '../wasm/module.js';
import { i32, i64, local } from '../wasm/ops.js';

/**
 * A copy of the page, or a listing in 16-bit units: the filler byte, then the offset and value of each word that is
 * not filler. A listing is a string, which costs a tenth of a small typed array. Neither changes, so snapshots share them.
 */
export type PageImage = Uint8Array | string;

export const ZERO_PAGE: PageImage = '\0';

const WORD_BYTES = 8;
const LINE_BYTES = 64;
const ITEM_UNITS = 1 + WORD_BYTES / 2;
const MOST_LISTED_BYTES = 1024;
const STRING_HEADER_BYTES = 24;

/** The host memory that an image takes. */
export const bytesOfImage = (image: PageImage): number =>
  typeof image === 'string' ? 2 * image.length + STRING_HEADER_BYTES : image.length + TYPED_ARRAY_OVERHEAD_BYTES;

/** The first 64 bits of a listed page, as a number. */
export function firstWordOf(listing: string): number {
  const isListed = listing.charCodeAt(1) === 0;
  let word = 0;
  for (let unit = 3; unit >= 0; unit--) {
    word = word * 0x1_0000 + (isListed ? listing.charCodeAt(2 + unit) : listing.charCodeAt(0) * 0x0101);
  }
  return word;
}

/** Takes a page's offset, writes its listing, and returns the listing's size in bytes. It gives up once that is too long. */
function createLister(memory: WebAssembly.Memory): WasmFunction {
  const [PAGE, OFFSET, SIZE, FILLER, WORD] = [0, 1, 2, 3, 4];
  const [page, offset, size, filler, word] = [PAGE, OFFSET, SIZE, FILLER, WORD].map(local.get);
  const [done, nextLine, nextWord] = [{}, {}, {}];
  const at = i32.add(page, offset);
  const differences = Array.from({ length: LINE_BYTES / WORD_BYTES }, (_, i) =>
    i64.xor(i64.load(at, i * WORD_BYTES), filler),
  );
  const listLine = loop(nextWord, [
    when(i64.ne(local.tee(WORD, i64.load(at)), filler), [
      i32.store16(size, offset, PAGE_LISTING_AT),
      i64.store(size, word, PAGE_LISTING_AT + 2),
      local.set(SIZE, i32.add(size, i32.const(2 * ITEM_UNITS))),
    ]),
    brIf(nextWord, i32.and(local.tee(OFFSET, i32.add(offset, i32.const(WORD_BYTES))), i32.const(LINE_BYTES - 1))),
  ]);
  const body = [
    // What is not filler tends to lie at a page's ends.
    local.set(FILLER, i64.load8_u(page, PAGE_BYTES / 2 - 1)),
    i64.store16(size, filler, PAGE_LISTING_AT),
    local.set(SIZE, i32.const(2)),
    local.set(FILLER, i64.mul(filler, i64.const(0x0101_0101_0101_0101n))),
    block(
      done,
      loop(nextLine, [
        brIf(done, i32.eq(offset, i32.const(PAGE_BYTES))),
        when(i64.eqz(differences.reduce((all, one) => i64.or(all, one))), [
          local.set(OFFSET, i32.add(offset, i32.const(LINE_BYTES))),
          br(nextLine),
        ]),
        listLine,
        brIf(nextLine, i32.lt_u(size, i32.const(MOST_LISTED_BYTES))),
      ]),
    ),
    size,
  ];
  const locals = [ValueType.I32, ValueType.I32, ValueType.I64, ValueType.I64];
  return instantiate({ name: 'page_lister', locals, body }, { memory });
}

export class PageImager {
  private readonly bytes: Uint8Array;
  private readonly units: Uint16Array;
  /** Compiled when it is first needed. */
  private list: WasmFunction | undefined;

  constructor(private readonly memory: WebAssembly.Memory) {
    this.bytes = new Uint8Array(memory.buffer);
    this.units = new Uint16Array(memory.buffer);
  }

  capture(at: number): PageImage {
    this.list ??= createLister(this.memory);
    const size = this.list(at);
    if (size >= MOST_LISTED_BYTES) return this.bytes.slice(at, at + PAGE_BYTES);
    const listing = new Array<number>(size / 2);
    for (let i = 0; i < listing.length; i++) listing[i] = this.units[PAGE_LISTING_AT / 2 + i];
    return String.fromCharCode(...listing);
  }

  restore(at: number, image: PageImage): void {
    if (typeof image !== 'string') {
      this.bytes.set(image, at);
      return;
    }
    this.bytes.fill(image.charCodeAt(0), at, at + PAGE_BYTES);
    for (let item = 1; item < image.length; item += ITEM_UNITS) {
      const word = (at + image.charCodeAt(item)) >> 1;
      for (let i = 1; i < ITEM_UNITS; i++) this.units[word + i - 1] = image.charCodeAt(item + i);
    }
  }
}
