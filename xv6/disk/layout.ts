// The areas of an xv6 disk, as every course edition from 2019 to 2025 lays them out. kernel/fs.h says the same in C.

export const MAGIC = 0x10203040;
export const ROOT_INODE = 1;

/** The course's BSIZE, and then the others that a student may choose. */
const BLOCK_SIZES = [1024, 512, 2048, 4096, 8192, 16384, 32768, 65536];

export const InodeType = { free: 0, directory: 1, file: 2, device: 3 } as const;

export type DiskErrorCode =
  'damaged' | 'disk-full' | 'file-too-large' | 'name-too-long' | 'bad-name' | 'bad-size' | 'not-found' | 'wrong-type';

/** A fault in the image or the request. Its message is written for the user. */
export class DiskError extends Error {
  constructor(
    readonly code: DiskErrorCode,
    message: string,
  ) {
    super(message);
    this.name = 'DiskError';
  }
}

export function damaged(why: string): DiskError {
  return new DiskError('damaged', `the disk image is damaged or is not an xv6 disk: ${why}. Delete it and run make`);
}

/** Block 1 holds a magic number and then these, as 32-bit words in this order. Early RISC-V xv6 had no magic number. */
const SUPERBLOCK_FIELDS = [
  'blocks',
  'dataBlocks',
  'inodes',
  'logBlocks',
  'logStart',
  'inodeStart',
  'bitmapStart',
] as const;

/** `fieldsAt` is the byte offset of the first field in the image. */
export type Superblock = Record<(typeof SUPERBLOCK_FIELDS)[number] | 'blockSize' | 'fieldsAt', number>;

export const firstDataBlock = (layout: Superblock): number => layout.blocks - layout.dataBlocks;

/** How many blocks the bitmap has bits for. */
export const bitmapCapacity = (layout: Superblock): number =>
  (firstDataBlock(layout) - layout.bitmapStart) * layout.blockSize * 8;

export function planLayout(blocks: number, inodes: number, inodeSize: number): Superblock {
  const [blockSize] = BLOCK_SIZES;
  const logStart = 2;
  const logBlocks = 30;
  const inodeStart = logStart + logBlocks;
  const bitmapStart = inodeStart + Math.ceil((inodes * inodeSize) / blockSize);
  const dataBlocks = blocks - bitmapStart - Math.ceil(blocks / 8 / blockSize);
  return {
    blockSize,
    fieldsAt: blockSize + 4,
    blocks,
    dataBlocks,
    inodes,
    logBlocks,
    logStart,
    inodeStart,
    bitmapStart,
  };
}

export function writeSuperblock(view: DataView, layout: Superblock): void {
  for (const [index, field] of SUPERBLOCK_FIELDS.entries())
    view.setUint32(layout.fieldsAt + 4 * index, layout[field], true);
}

/** The superblock is block 1, so where it is gives the size of a block. */
function findSuperblock(view: DataView): Superblock | undefined {
  const candidates = BLOCK_SIZES.filter((size) => 2 * size <= view.byteLength).flatMap((blockSize) =>
    [blockSize + 4, blockSize].map((fieldsAt): Superblock => {
      const fields = SUPERBLOCK_FIELDS.map((field, index) => [field, view.getUint32(fieldsAt + 4 * index, true)]);
      return { blockSize, fieldsAt, ...Object.fromEntries(fields) };
    }),
  );
  // Without the usual magic number, it is known by the log, which follows it and is followed by the inodes.
  return (
    candidates.find(({ blockSize }) => view.getUint32(blockSize, true) === MAGIC) ??
    candidates.find(({ logStart, logBlocks, inodeStart }) => logStart === 2 && inodeStart === logStart + logBlocks)
  );
}

export function readSuperblock(view: DataView): Superblock {
  if (view.byteLength < 2 * BLOCK_SIZES[0]) throw damaged(`it has only ${view.byteLength} bytes`);
  const layout = findSuperblock(view);
  if (!layout) throw damaged('block 1 lacks the file system magic number');
  const { blockSize } = layout;
  if (layout.blocks * blockSize > view.byteLength) {
    throw damaged(`it is cut short at ${view.byteLength} of ${layout.blocks * blockSize} bytes`);
  }
  const areasFit =
    layout.logStart >= 2 &&
    layout.logBlocks >= 1 &&
    layout.inodes > ROOT_INODE &&
    layout.logStart + layout.logBlocks <= layout.inodeStart &&
    layout.inodeStart < layout.bitmapStart &&
    layout.blocks <= bitmapCapacity(layout);
  if (!areasFit) throw damaged('the areas that its superblock describes overlap');
  return layout;
}
