// The xv6 disk format, as every course edition from 2020 to 2025 writes it. kernel/fs.h is its C twin.

export const BLOCK_SIZE = 1024;
export const MAGIC = 0x10203040;
export const ROOT_INODE = 1;
export const INODE_SIZE = 64;
export const DIRECT_BLOCKS = 12;
export const INDIRECT_BLOCKS = BLOCK_SIZE / 4;
export const MAX_FILE_SIZE = (DIRECT_BLOCKS + INDIRECT_BLOCKS) * BLOCK_SIZE;
export const ENTRY_SIZE = 16;
export const MAX_NAME_BYTES = 14;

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

/** Block 1 holds the magic number and then these, as 32-bit words in this order. */
const SUPERBLOCK_FIELDS = [
  'blocks',
  'dataBlocks',
  'inodes',
  'logBlocks',
  'logStart',
  'inodeStart',
  'bitmapStart',
] as const;

export type Superblock = Record<(typeof SUPERBLOCK_FIELDS)[number], number>;

export const blocksFor = (bytes: number): number => Math.ceil(bytes / BLOCK_SIZE);

export const firstDataBlock = (layout: Superblock): number => layout.blocks - layout.dataBlocks;

export function planLayout(blocks: number, inodes: number): Superblock {
  const logStart = 2;
  const logBlocks = 30;
  const inodeStart = logStart + logBlocks;
  const bitmapStart = inodeStart + blocksFor(inodes * INODE_SIZE);
  const dataBlocks = blocks - bitmapStart - blocksFor(blocks / 8);
  return { blocks, dataBlocks, inodes, logBlocks, logStart, inodeStart, bitmapStart };
}

export function writeSuperblock(view: DataView, layout: Superblock): void {
  [MAGIC, ...SUPERBLOCK_FIELDS.map((field) => layout[field])].forEach((word, index) => {
    view.setUint32(BLOCK_SIZE + 4 * index, word, true);
  });
}

export function readSuperblock(view: DataView): Superblock {
  if (view.byteLength < 2 * BLOCK_SIZE) throw damaged(`it has only ${view.byteLength} bytes`);
  const word = (index: number): number => view.getUint32(BLOCK_SIZE + 4 * index, true);
  if (word(0) !== MAGIC) throw damaged('block 1 lacks the file system magic number');
  const layout = Object.fromEntries(SUPERBLOCK_FIELDS.map((field, index) => [field, word(index + 1)])) as Superblock;
  if (layout.blocks * BLOCK_SIZE > view.byteLength) {
    throw damaged(`it is cut short at ${view.byteLength} of ${layout.blocks * BLOCK_SIZE} bytes`);
  }
  const areasFit =
    layout.logStart >= 2 &&
    layout.logBlocks >= 1 &&
    layout.inodes > ROOT_INODE &&
    layout.logStart + layout.logBlocks <= layout.inodeStart &&
    layout.inodeStart + blocksFor(layout.inodes * INODE_SIZE) <= layout.bitmapStart &&
    layout.bitmapStart + blocksFor(layout.blocks / 8) <= firstDataBlock(layout);
  if (!areasFit) throw damaged('the areas that its superblock describes overlap');
  return layout;
}
