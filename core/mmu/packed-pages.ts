import { offsetOfPage, PAGE_BYTES, SPARE_FRAMES, SPARE_FRAMES_AT } from '../layout.js';
import { type PageImage, type PageImager, ZERO_PAGE } from './page-images.js';

/**
 * The pages of RAM that nothing has asked for by address yet. Each is kept as an image, and not at its place in linear
 * memory. A kernel that fills all of RAM as it boots would otherwise cost the host a page fault for each page, which is
 * a third of the time that a boot takes, and memory that most runs never use.
 *
 * A run of stores to such a page goes to a spare frame, which is lent to the page and later packed into a new image.
 * Any other use unpacks the page, for good.
 */
export class PackedPages {
  /** Undefined for a page that is unpacked. */
  private readonly images: (PageImage | undefined)[];
  /** The page that has each spare frame. */
  private readonly borrowers: number[] = [];
  /** For each spare frame, what ends all access through it. */
  private readonly revokers: (() => void)[] = [];

  constructor(
    pageCount: number,
    private readonly imager: PageImager,
  ) {
    this.images = new Array(pageCount).fill(ZERO_PAGE);
  }

  has(page: number): boolean {
    return this.images[page] !== undefined;
  }

  hasFrame(page: number): boolean {
    return this.borrowers.includes(page);
  }

  /** Undefined for a page that is unpacked. It is out of date while the page has a frame. */
  imageOf(page: number): PageImage | undefined {
    return this.images[page];
  }

  /** For a page that is packed and has no frame. */
  replace(page: number, image: PageImage): void {
    this.images[page] = image;
  }

  /** The offset of a frame that holds a packed page until `revoke` is called, or -1 if it cannot have one now. */
  lendFrame(page: number, revoke: () => void): number {
    if (this.borrowers.includes(page) || this.borrowers.length === SPARE_FRAMES) return -1;
    const frame = SPARE_FRAMES_AT + this.borrowers.length * PAGE_BYTES;
    this.imager.restore(frame, this.images[page] as PageImage);
    this.borrowers.push(page);
    this.revokers.push(revoke);
    return frame;
  }

  /** Takes the frames back. A page that would be no smaller as an image is unpacked. */
  reclaimFrames(): void {
    const { borrowers, images, imager } = this;
    for (const revoke of this.revokers.splice(0)) revoke();
    for (let index = 0; index < borrowers.length; index++) {
      const page = borrowers[index];
      const image = imager.capture(SPARE_FRAMES_AT + index * PAGE_BYTES);
      images[page] = image;
      if (typeof image !== 'string') this.moveIntoPlace(page);
    }
    borrowers.length = 0;
  }

  unpack(page: number): void {
    if (this.borrowers.includes(page)) this.reclaimFrames();
    if (this.has(page)) this.moveIntoPlace(page);
  }

  private moveIntoPlace(page: number): void {
    const image = this.images[page] as PageImage;
    // The place has never been written, so it holds zeros.
    if (image !== ZERO_PAGE) this.imager.restore(offsetOfPage(page), image);
    this.images[page] = undefined;
  }
}
