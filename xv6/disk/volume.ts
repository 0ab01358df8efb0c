// Blocks, inodes and directory entries of an image, with no notion of paths.
import {
  BLOCK_SIZE,
  blocksFor,
  DIRECT_BLOCKS,
  damaged,
  ENTRY_SIZE,
  firstDataBlock,
  INDIRECT_BLOCKS,
  INODE_SIZE,
  MAX_FILE_SIZE,
  MAX_NAME_BYTES,
  readSuperblock,
  type Superblock,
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
const SIZE_OFFSET = 8;
const POINTERS_OFFSET = 12;

/** The blocks that a file of this size takes, its indirect block included. */
export function footprint(size: number): number {
  const blocks = blocksFor(size);
  return blocks > DIRECT_BLOCKS ? blocks + 1 : blocks;
}

export class Volume {
  readonly layout: Superblock;
  private readonly view: DataView;

  constructor(readonly bytes: Uint8Array) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    this.layout = readSuperblock(this.view);
  }

  /** Finishes a committed transaction, as a kernel does at boot. Left in the log, it would undo our edits. */
  replayLog(): void {
    const { logStart, logBlocks, inodeStart, blocks } = this.layout;
    const header = logStart * BLOCK_SIZE;
    const count = this.word(header);
    if (count >= Math.min(logBlocks, BLOCK_SIZE / 4)) throw damaged(`its log claims to hold ${count} blocks`);
    for (let slot = 1; slot <= count; slot++) {
      const home = this.word(header + 4 * slot);
      if (home < inodeStart || home >= blocks) throw damaged(`its log names block ${home}`);
      this.block(home).set(this.block(logStart + slot));
    }
    this.setWord(header, 0);
  }

  isDataBlock(block: number): boolean {
    return block >= firstDataBlock(this.layout) && block < this.layout.blocks;
  }

  isUsed(block: number): boolean {
    return (this.bytes[this.bitmapByte(block)] & (1 << (block % 8))) !== 0;
  }

  setUsed(block: number, used: boolean): void {
    if (this.isUsed(block) !== used) this.bytes[this.bitmapByte(block)] ^= 1 << (block % 8);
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
      size: this.word(at + SIZE_OFFSET),
    };
  }

  /** Makes a free inode an empty file or directory with one link. */
  createInode(number: number, type: number): void {
    const at = this.inodeOffset(number);
    this.bytes.fill(0, at, at + INODE_SIZE);
    this.view.setUint16(at, type, true);
    this.view.setUint16(at + LINKS_OFFSET, 1, true);
  }

  /** Every block number that the inode holds, valid or not. */
  blocksOf(number: number): number[] {
    const words = (at: number, length: number): number[] => Array.from({ length }, (_, i) => this.word(at + 4 * i));
    const held = words(this.inodeOffset(number) + POINTERS_OFFSET, DIRECT_BLOCKS + 1);
    const indirect = held[DIRECT_BLOCKS];
    if (this.isDataBlock(indirect)) held.push(...words(indirect * BLOCK_SIZE, INDIRECT_BLOCKS));
    return held.filter((block) => block !== 0);
  }

  read(number: number): Uint8Array {
    const { size } = this.inode(number);
    if (size > MAX_FILE_SIZE) throw damaged(`inode ${number} claims ${size} bytes`);
    const content = new Uint8Array(blocksFor(size) * BLOCK_SIZE);
    for (let index = 0; index < blocksFor(size); index++) {
      const block = this.blockAt(number, index);
      if (block !== 0) content.set(this.block(block), index * BLOCK_SIZE);
    }
    return content.subarray(0, size);
  }

  /** Replaces the inode's content. The caller has made sure that it fits. */
  write(number: number, content: Uint8Array): void {
    for (const block of this.blocksOf(number)) this.setUsed(block, false);
    const at = this.inodeOffset(number);
    this.bytes.fill(0, at + POINTERS_OFFSET, at + INODE_SIZE);
    this.setWord(at + SIZE_OFFSET, content.length);

    const free = this.freeBlocks();
    let taken = 0;
    const allocateAt = (pointer: number): number => {
      const block = free[taken++];
      this.setUsed(block, true);
      this.block(block).fill(0);
      this.setWord(pointer, block);
      return block;
    };
    let pointer = at + POINTERS_OFFSET;
    for (let index = 0; index < blocksFor(content.length); index++, pointer += 4) {
      if (index === DIRECT_BLOCKS) pointer = allocateAt(pointer) * BLOCK_SIZE;
      this.block(allocateAt(pointer)).set(content.subarray(index * BLOCK_SIZE, (index + 1) * BLOCK_SIZE));
    }
  }

  /** Every slot of a directory, used or not. */
  slots(directory: number): Entry[] {
    const content = this.read(directory);
    const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
    return Array.from({ length: Math.floor(content.length / ENTRY_SIZE) }, (_, index) => {
      const offset = index * ENTRY_SIZE;
      const [name] = decoder.decode(content.subarray(offset + 2, offset + 2 + MAX_NAME_BYTES)).split('\0');
      return { name, inode: content[offset] | (content[offset + 1] << 8), offset };
    });
  }

  entries(directory: number): Entry[] {
    return this.slots(directory).filter((entry) => entry.inode !== 0);
  }

  /** What the directory would hold with one more entry. */
  withEntry(directory: number, name: string, inode: number): Uint8Array {
    const old = this.read(directory);
    const offset = this.slots(directory).find((slot) => slot.inode === 0)?.offset ?? old.length;
    const content = new Uint8Array(Math.max(old.length, offset + ENTRY_SIZE));
    content.set(old);
    content.fill(0, offset, offset + ENTRY_SIZE);
    content.set([inode & 0xff, inode >> 8, ...new TextEncoder().encode(name)], offset);
    return content;
  }

  /** Zero for a hole. */
  private blockAt(number: number, index: number): number {
    const follow = (pointer: number): number => {
      const block = this.word(pointer);
      if (block !== 0 && !this.isDataBlock(block)) throw damaged(`inode ${number} points at block ${block}`);
      return block;
    };
    const block = follow(this.inodeOffset(number) + POINTERS_OFFSET + 4 * Math.min(index, DIRECT_BLOCKS));
    if (index < DIRECT_BLOCKS || block === 0) return block;
    return follow(block * BLOCK_SIZE + 4 * (index - DIRECT_BLOCKS));
  }

  private inodeOffset(number: number): number {
    if (number >= this.layout.inodes) throw damaged(`a directory names inode ${number}, which does not exist`);
    return this.layout.inodeStart * BLOCK_SIZE + number * INODE_SIZE;
  }

  private bitmapByte(block: number): number {
    return this.layout.bitmapStart * BLOCK_SIZE + (block >> 3);
  }

  private block(number: number): Uint8Array {
    return this.bytes.subarray(number * BLOCK_SIZE, (number + 1) * BLOCK_SIZE);
  }

  private word(offset: number): number {
    return this.view.getUint32(offset, true);
  }

  private setWord(offset: number, value: number): void {
    this.view.setUint32(offset, value, true);
  }
}
