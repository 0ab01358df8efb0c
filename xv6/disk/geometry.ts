// Works out from an image the sizes that its kernel's fs.h chose. Students change them, and the disk does not list them.
import { damaged, firstDataBlock, InodeType, ROOT_INODE, type Superblock } from './layout.js';

/** Sizes and offsets are in bytes. */
export interface Geometry {
  inodeSize: number;
  /** Where an inode keeps the file's size, and where its block numbers start. */
  sizeOffset: number;
  pointersOffset: number;
  /** NDIRECT. */
  directBlocks: number;
  /** How many block numbers follow the direct ones: a singly-indirect one, then a doubly-indirect one, and so on. */
  indirectLevels: number;
  /** The size of a directory entry, and where its name starts. The rest of it is DIRSIZ. */
  entrySize: number;
  nameOffset: number;
}

export const COURSE_GEOMETRY: Geometry = {
  inodeSize: 64,
  sizeOffset: 8,
  pointersOffset: 12,
  directBlocks: 12,
  indirectLevels: 1,
  entrySize: 16,
  nameOffset: 2,
};

/** The large-files lab takes direct blocks away to make room for more levels, so the total stays the same. */
const COURSE_POINTERS = 13;
const MOST_LEVELS = 3;
const DOT = 0x2e;

/** mkfs insists that inodes and directory entries divide a block, so their sizes are powers of two. */
const powersOfTwo = (least: number, most: number): number[] =>
  Array.from({ length: Math.log2(most / least) + 1 }, (_, index) => least << index);

const wordOffsets = (start: number, end: number): number[] =>
  Array.from({ length: (end - start) / 4 }, (_, index) => start + 4 * index);

/** The shape of an entry, if the block starts as the root directory does, with "." and "..". */
function entryShape(view: DataView, layout: Superblock, block: number): Partial<Geometry> | undefined {
  const at = block * layout.blockSize;
  if (block < firstDataBlock(layout) || at + layout.blockSize > view.byteLength) return undefined;
  const nameOffset = [2, 4].find((offset) => view.getUint16(at + offset, true) === DOT);
  if (view.getUint16(at, true) !== ROOT_INODE || nameOffset === undefined) return undefined;
  const isParent = (size: number): boolean => view.getUint16(at + size + nameOffset, true) === DOT * 0x101;
  const entrySize = powersOfTwo(8, layout.blockSize / 2).find(isParent);
  return entrySize ? { entrySize, nameOffset } : undefined;
}

/** A file with more blocks than block numbers in its inode shows where the direct ones end. */
function pointerShape(view: DataView, layout: Superblock, known: Geometry): Partial<Geometry> {
  const { inodeSize, sizeOffset, pointersOffset } = known;
  const perBlock = layout.blockSize / 4;
  const votes = new Map<number, number>();
  let mostPointers = 0;
  for (let number = ROOT_INODE; number < layout.inodes; number++) {
    const at = layout.inodeStart * layout.blockSize + number * inodeSize;
    if (view.getUint16(at, true) !== InodeType.file) continue;
    const blocks = Math.ceil(view.getUint32(at + sizeOffset, true) / layout.blockSize);
    const words = wordOffsets(at + pointersOffset, at + inodeSize).map((offset) => view.getUint32(offset, true));
    const pointers = [...words, 0].findIndex((word) => word < firstDataBlock(layout) || word >= 2 * layout.blocks);
    mostPointers = Math.max(mostPointers, Math.min(pointers, blocks));
    if (pointers === 0 || blocks < pointers + 1) continue;
    let [direct, reach] = [pointers - 1, perBlock];
    for (let level = 2; level <= MOST_LEVELS && direct + reach < blocks; level++) {
      [direct, reach] = [direct - 1, reach + perBlock ** level];
    }
    if (direct >= 0 && direct + reach >= blocks) votes.set(direct, (votes.get(direct) ?? 0) + 1);
  }
  const room = (inodeSize - pointersOffset) / 4;
  const directBlocks = [...votes].sort((a, b) => b[1] - a[1])[0]?.[0] ?? Math.min(room, COURSE_POINTERS) - 1;
  const levels = Math.min(Math.max(COURSE_POINTERS, mostPointers), room) - directBlocks;
  return { directBlocks, indirectLevels: Math.min(Math.max(levels, 1), MOST_LEVELS) };
}

export function inferGeometry(view: DataView, layout: Superblock): Geometry {
  const { blockSize, inodeStart, bitmapStart, inodes } = layout;
  const start = inodeStart * blockSize;
  // Inode 0 is never used, so the first thing in the area is the root.
  const inodeSize = powersOfTwo(32, blockSize)
    .filter((size) => size * inodes <= (bitmapStart - inodeStart) * blockSize)
    .find((size) => view.getUint16(start + size, true) === InodeType.directory);
  if (!inodeSize) throw damaged('the root is not a directory');
  const rootWord = (offset: number): number => view.getUint32(start + inodeSize + offset, true);
  for (const pointersOffset of wordOffsets(COURSE_GEOMETRY.pointersOffset, inodeSize)) {
    const entries = entryShape(view, layout, rootWord(pointersOffset));
    if (!entries) continue;
    const found = { ...COURSE_GEOMETRY, ...entries, inodeSize, pointersOffset };
    const isSize = (offset: number): boolean => rootWord(offset) > 0 && rootWord(offset) % found.entrySize === 0;
    found.sizeOffset = wordOffsets(found.sizeOffset, pointersOffset).find(isSize) ?? found.sizeOffset;
    return { ...found, ...pointerShape(view, layout, found) };
  }
  throw damaged('the root directory does not start with "." and ".."');
}
