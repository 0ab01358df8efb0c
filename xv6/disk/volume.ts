// Blocks, inodes and directory entries of an image, with no notion of paths.
import { type Geometry, inferGeometry } from './geometry.js';
import {
  bitmapCapacity,
  damaged,
  firstDataBlock,
  InodeType,
  readSuperblock,
  type Superblock,
  writeSuperblock,
} from './layout.js';

export interface Inode {
  type: number;
  links: number;
  size: number;
}

export interface Entry {
  name: string;
  /** Zero in an unused slot. */
  inode: number;
  /** Where the entry sits in its directory. */
  offset: number;
}

const LINKS_OFFSET = 6;

/** A block number in an inode: where it is, and how many levels of indirect blocks lie between it and the data. */
interface Pointer {
  at: number;
  depth: number;
}

export class Volume {
  readonly layout: Superblock;
  readonly geometry: Geometry;
  private readonly view: DataView;

  /** Without `geometry` the image is an existing one, and a transaction left in its log is finished. */
  constructor(
    readonly bytes: Uint8Array,
    geometry?: Geometry,
  ) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    this.layout = readSuperblock(this.view);
    if (!geometry) this.replayLog();
    this.geometry = geometry ?? inferGeometry(this.view, this.layout);
  }

  get maxFileSize(): number {
    return this.pointers(0).reduce((sum, { depth }) => sum + this.reach(depth), 0) * this.layout.blockSize;
  }

  get maxNameBytes(): number {
    return this.geometry.entrySize - this.geometry.nameOffset;
  }

  /** The blocks that a file of this size takes, its indirect blocks included. */
  footprint(size: number): number {
    let [left, total] = [this.blocksFor(size), 0];
    for (const { depth } of this.pointers(0)) {
      const held = Math.min(left, this.reach(depth));
      for (let level = 0; level <= depth; level++) total += Math.ceil(held / this.reach(level));
      left -= held;
    }
    return total;
  }

  /** A copy with up to `blocks` more data blocks: as many as the bitmap has bits for. */
  grownBy(blocks: number): Volume {
    const { layout } = this;
    const total = Math.min(this.imageBlocks + blocks, bitmapCapacity(layout));
    const bytes = new Uint8Array(Math.max(total * layout.blockSize, this.bytes.length));
    bytes.set(this.bytes);
    const dataBlocks = total - firstDataBlock(layout);
    writeSuperblock(new DataView(bytes.buffer), { ...layout, blocks: total, dataBlocks });
    return new Volume(bytes, this.geometry);
  }

  /** When the files do not fit, the course's mkfs writes on past the end, and its kernel reads them from there. */
  isDataBlock(block: number): boolean {
    return block >= firstDataBlock(this.layout) && block < this.imageBlocks;
  }

  isUsed(block: number): boolean {
    return (this.bytes[this.bitmapByte(block)] & (1 << (block % 8))) !== 0;
  }

  setUsed(block: number, used: boolean): void {
    if (block < this.layout.blocks && this.isUsed(block) !== used)
      this.bytes[this.bitmapByte(block)] ^= 1 << (block % 8);
  }

  freeBlocks(): number[] {
    const free: number[] = [];
    for (let block = firstDataBlock(this.layout); block < this.layout.blocks; block++) {
      if (!this.isUsed(block)) free.push(block);
    }
    return free;
  }

  inodeNumbers(): number[] {
    return Array.from({ length: this.layout.inodes - 1 }, (_, index) => index + 1);
  }

  inode(number: number): Inode {
    const at = this.inodeOffset(number);
    return {
      type: this.view.getUint16(at, true),
      links: this.view.getUint16(at + LINKS_OFFSET, true),
      size: this.word(at + this.geometry.sizeOffset),
    };
  }

  /** Makes a free inode an empty file or directory with one link. */
  createInode(number: number, type: number): void {
    const { inodeSize, sizeOffset, pointersOffset } = this.geometry;
    const at = this.inodeOffset(number);
    this.bytes.fill(0, at, at + inodeSize);
    // Fields that a kernel has added, such as permissions, are taken from the first file that mkfs made.
    const model = this.inodeNumbers().find((other) => this.inode(other).type === InodeType.file);
    if (model) this.bytes.copyWithin(at, this.inodeOffset(model), this.inodeOffset(model) + pointersOffset);
    this.view.setUint16(at, type, true);
    this.view.setUint16(at + LINKS_OFFSET, 1, true);
    this.setWord(at + sizeOffset, 0);
  }

  /** Every block number that the inode holds, valid or not. */
  blocksOf(number: number): number[] {
    const held: number[] = [];
    const visit = ({ at, depth }: Pointer): void => {
      const block = this.word(at);
      // The limit ends a walk through indirect blocks that point at each other.
      if (block === 0 || held.push(block) > this.imageBlocks) return;
      if (depth > 0 && this.isDataBlock(block)) this.pointersIn(block, depth).forEach(visit);
    };
    this.pointers(number).forEach(visit);
    return held;
  }

  read(number: number): Uint8Array {
    const { size } = this.inode(number);
    if (size > Math.min(this.maxFileSize, this.bytes.length)) throw damaged(`inode ${number} claims ${size} bytes`);
    const content = new Uint8Array(this.blocksFor(size) * this.layout.blockSize);
    const follow = (at: number): number => {
      const block = this.word(at);
      if (block !== 0 && !this.isDataBlock(block)) throw damaged(`inode ${number} points at block ${block}`);
      return block;
    };
    this.walk(this.pointers(number), 0, size, follow, (block, offset) => content.set(block, offset));
    return content.subarray(0, size);
  }

  /** Replaces the inode's content. The caller has made sure that it fits. */
  write(number: number, content: Uint8Array): void {
    for (const block of this.blocksOf(number)) if (this.isDataBlock(block)) this.setUsed(block, false);
    for (const { at } of this.pointers(number)) this.setWord(at, 0);
    this.setWord(this.inodeOffset(number) + this.geometry.sizeOffset, content.length);

    const free = this.freeBlocks();
    let taken = 0;
    const allocate = (at: number): number => {
      const block = free[taken++];
      this.setUsed(block, true);
      this.block(block).fill(0);
      this.setWord(at, block);
      return block;
    };
    this.walk(this.pointers(number), 0, content.length, allocate, (block, offset) =>
      block.set(content.subarray(offset, offset + block.length)),
    );
  }

  /** Every slot of a directory, used or not. */
  slots(directory: number): Entry[] {
    const { entrySize, nameOffset } = this.geometry;
    const content = this.read(directory);
    const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
    return Array.from({ length: Math.floor(content.length / entrySize) }, (_, index) => {
      const offset = index * entrySize;
      const [name] = decoder.decode(content.subarray(offset + nameOffset, offset + entrySize)).split('\0');
      return { name, inode: content[offset] | (content[offset + 1] << 8), offset };
    });
  }

  entries(directory: number): Entry[] {
    return this.slots(directory).filter((entry) => entry.inode !== 0);
  }

  /** What the directory would hold with one more entry. */
  withEntry(directory: number, name: string, inode: number): Uint8Array {
    const { entrySize, nameOffset } = this.geometry;
    const old = this.read(directory);
    const offset = this.slots(directory).find((slot) => slot.inode === 0)?.offset ?? old.length;
    const content = new Uint8Array(Math.max(old.length, offset + entrySize));
    content.set(old);
    content.fill(0, offset, offset + entrySize);
    content.set([inode & 0xff, inode >> 8], offset);
    content.set(new TextEncoder().encode(name), offset + nameOffset);
    return content;
  }

  private get imageBlocks(): number {
    return Math.floor(this.bytes.length / this.layout.blockSize);
  }

  /** Finishes a committed transaction, as a kernel does at boot. Left in the log, it would undo our edits. */
  private replayLog(): void {
    const { logStart, logBlocks, inodeStart, blocks, blockSize } = this.layout;
    const header = logStart * blockSize;
    const count = this.word(header);
    if (count >= Math.min(logBlocks, blockSize / 4)) throw damaged(`its log claims to hold ${count} blocks`);
    for (let slot = 1; slot <= count; slot++) {
      const home = this.word(header + 4 * slot);
      if (home < inodeStart || home >= blocks) throw damaged(`its log names block ${home}`);
      this.block(home).set(this.block(logStart + slot));
    }
    this.setWord(header, 0);
  }

  /** Calls `use` on a file's data blocks from byte `start` to `end`. `follow` gives a pointer's block, or 0 for a hole. */
  private walk(
    pointers: Pointer[],
    start: number,
    end: number,
    follow: (at: number) => number,
    use: (block: Uint8Array, offset: number) => void,
  ): void {
    let offset = start;
    for (const { at, depth } of pointers) {
      if (offset >= end) return;
      const block = follow(at);
      if (block !== 0 && depth === 0) use(this.block(block), offset);
      else if (block !== 0) this.walk(this.pointersIn(block, depth), offset, end, follow, use);
      offset += this.reach(depth) * this.layout.blockSize;
    }
  }

  private pointers(number: number): Pointer[] {
    const { pointersOffset, directBlocks, indirectLevels } = this.geometry;
    return Array.from({ length: directBlocks + indirectLevels }, (_, index) => ({
      at: this.inodeOffset(number) + pointersOffset + 4 * index,
      depth: Math.max(index + 1 - directBlocks, 0),
    }));
  }

  /** The pointers in an indirect block that was reached at `depth`. */
  private pointersIn(block: number, depth: number): Pointer[] {
    const { blockSize } = this.layout;
    return Array.from({ length: blockSize / 4 }, (_, index) => ({
      at: block * blockSize + 4 * index,
      depth: depth - 1,
    }));
  }

  /** How many data blocks a pointer of this depth can lead to. */
  private reach(depth: number): number {
    return (this.layout.blockSize / 4) ** depth;
  }

  private blocksFor(bytes: number): number {
    return Math.ceil(bytes / this.layout.blockSize);
  }

  private inodeOffset(number: number): number {
    if (number >= this.layout.inodes) throw damaged(`a directory names inode ${number}, which does not exist`);
    return this.layout.inodeStart * this.layout.blockSize + number * this.geometry.inodeSize;
  }

  private bitmapByte(block: number): number {
    return this.layout.bitmapStart * this.layout.blockSize + (block >> 3);
  }

  private block(number: number): Uint8Array {
    return this.bytes.subarray(number * this.layout.blockSize, (number + 1) * this.layout.blockSize);
  }

  private word(offset: number): number {
    return this.view.getUint32(offset, true);
  }

  private setWord(offset: number, value: number): void {
    this.view.setUint32(offset, value, true);
  }
}
