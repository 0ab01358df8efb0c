// Builds, edits, lists and checks xv6 disk images in memory.
import { checkVolume, type Problem } from './check.js';
import {
  BLOCK_SIZE,
  DiskError,
  damaged,
  firstDataBlock,
  InodeType,
  MAX_FILE_SIZE,
  MAX_NAME_BYTES,
  planLayout,
  ROOT_INODE,
  writeSuperblock,
} from './layout.js';
import { footprint, Volume } from './volume.js';

export type { Problem } from './check.js';
export { DiskError, type DiskErrorCode } from './layout.js';

export interface Listing {
  name: string;
  type: 'directory' | 'file' | 'device';
  inode: number;
  size: number;
}

const TYPE_NAMES: Record<number, Listing['type'] | undefined> = {
  [InodeType.directory]: 'directory',
  [InodeType.file]: 'file',
  [InodeType.device]: 'device',
};

/** The largest disk that our kernel mounts. */
const MAX_BLOCKS = 131_072;
const MAX_INODES = 1024;

const quote = (text: string): string => JSON.stringify(text);
const components = (path: string): string[] => path.split('/').filter((name) => name !== '');

/** Every method that fails throws a DiskError and leaves the image as it was. */
export class DiskImage {
  private constructor(private readonly volume: Volume) {}

  /** An empty file system; by default, of the 2022 edition's size. */
  static format({ blocks = 2000, inodes = 200 }: { blocks?: number; inodes?: number } = {}): DiskImage {
    if (!Number.isInteger(inodes) || inodes < 2 || inodes > MAX_INODES) {
      throw new DiskError('bad-size', `the number of inodes must be a whole number from 2 to ${MAX_INODES}`);
    }
    const layout = planLayout(blocks, inodes);
    if (!Number.isInteger(blocks) || layout.dataBlocks < 1 || blocks > MAX_BLOCKS) {
      const least = layout.bitmapStart + 2;
      throw new DiskError('bad-size', `the number of blocks must be a whole number from ${least} to ${MAX_BLOCKS}`);
    }
    const bytes = new Uint8Array(blocks * BLOCK_SIZE);
    writeSuperblock(new DataView(bytes.buffer), layout);
    const volume = new Volume(bytes);
    for (let block = 0; block < firstDataBlock(layout); block++) volume.setUsed(block, true);
    volume.createInode(ROOT_INODE, InodeType.directory);
    for (const name of ['.', '..']) volume.write(ROOT_INODE, volume.withEntry(ROOT_INODE, name, ROOT_INODE));
    return new DiskImage(volume);
  }

  /** Works on a copy of `bytes`, in which any transaction left in the log has been finished. */
  static open(bytes: Uint8Array): DiskImage {
    const volume = new Volume(new Uint8Array(bytes));
    volume.replayLog();
    return new DiskImage(volume);
  }

  /** The image with all edits so far. */
  get bytes(): Uint8Array {
    return this.volume.bytes;
  }

  get freeBytes(): number {
    return this.volume.freeBlocks().length * BLOCK_SIZE;
  }

  /** Empty for a clean disk. */
  check(): Problem[] {
    return checkVolume(this.volume);
  }

  /** A directory's entries in disk order, without "." and "..". */
  list(path = '/'): Listing[] {
    return this.volume
      .entries(this.resolve(components(path), 'directory'))
      .filter(({ name }) => name !== '.' && name !== '..')
      .map(({ name, inode }) => ({ name, type: this.typeOf(inode), inode, size: this.volume.inode(inode).size }));
  }

  readFile(path: string): Uint8Array {
    return this.volume.read(this.resolve(components(path), 'file'));
  }

  /** Creates a file in an existing directory, or replaces the content of the file that is there. */
  addFile(path: string, content: Uint8Array): void {
    const names = components(path);
    const name = names.at(-1) ?? '';
    validateFile(name, content);
    const harm = this.check().find((problem) => problem.severity === 'damage');
    if (harm) throw damaged(harm.message);

    const { volume } = this;
    const directory = this.resolve(names.slice(0, -1), 'directory');
    if (volume.entries(directory).some((entry) => entry.name === name)) {
      this.replace(name, this.resolve(names, 'file'), content);
      return;
    }
    const inode = volume.inodeNumbers().find((number) => volume.inode(number).type === InodeType.free);
    if (inode === undefined) {
      throw new DiskError('disk-full', `no inode is left on the disk for ${quote(name)}. Add fewer files`);
    }
    const grown = volume.withEntry(directory, name, inode);
    this.requireRoom(name, footprint(content.length) + this.growth(directory, grown));
    volume.createInode(inode, InodeType.file);
    volume.write(directory, grown);
    volume.write(inode, content);
  }

  private replace(name: string, inode: number, content: Uint8Array): void {
    this.requireRoom(name, this.growth(inode, content));
    this.volume.write(inode, content);
  }

  /** How many more blocks the inode takes with this content. */
  private growth(inode: number, content: Uint8Array): number {
    return footprint(content.length) - this.volume.blocksOf(inode).length;
  }

  private requireRoom(name: string, blocks: number): void {
    const free = this.volume.freeBlocks().length;
    if (blocks <= free) return;
    const need = `${quote(name)} needs ${blocks} KiB and ${free} KiB are free`;
    throw new DiskError('disk-full', `the disk is full: ${need}. Add fewer or smaller files`);
  }

  private typeOf(inode: number): Listing['type'] {
    const type = TYPE_NAMES[this.volume.inode(inode).type];
    if (!type) throw damaged(`a directory names inode ${inode}, which is not a file`);
    return type;
  }

  private resolve(names: string[], wanted: Listing['type']): number {
    const path = quote(`/${names.join('/')}`);
    let inode = ROOT_INODE;
    for (const name of names) {
      const entries = this.typeOf(inode) === 'directory' ? this.volume.entries(inode) : [];
      const entry = entries.find((candidate) => candidate.name === name);
      if (!entry) throw new DiskError('not-found', `${path} is not on the disk`);
      inode = entry.inode;
    }
    const type = this.typeOf(inode);
    if (type !== wanted) throw new DiskError('wrong-type', `${path} on the disk is a ${type}, not a ${wanted}`);
    return inode;
  }
}

function validateFile(name: string, content: Uint8Array): void {
  if (name === '' || name.includes('\0')) throw new DiskError('bad-name', `${quote(name)} cannot be a file name`);
  const nameBytes = new TextEncoder().encode(name).length;
  if (nameBytes > MAX_NAME_BYTES) {
    const limit = `xv6 allows ${MAX_NAME_BYTES}`;
    throw new DiskError('name-too-long', `the name ${quote(name)} has ${nameBytes} bytes and ${limit}. Shorten it`);
  }
  if (content.length > MAX_FILE_SIZE) {
    const limit = `an xv6 file holds at most ${MAX_FILE_SIZE}`;
    throw new DiskError('file-too-large', `${quote(name)} has ${content.length} bytes and ${limit}. Strip or split it`);
  }
}
