// Builds, edits, lists and checks xv6 disk images in memory.
import { checkVolume, type Problem } from './check.js';
import { COURSE_GEOMETRY } from './geometry.js';
import {
  DiskError,
  damaged,
  firstDataBlock,
  InodeType,
  MAGIC,
  planLayout,
  ROOT_INODE,
  writeSuperblock,
} from './layout.js';
import { Volume } from './volume.js';

export type { Problem } from './check.js';
export { DiskError, type DiskErrorCode } from './layout.js';

export interface Listing {
  name: string;
  /** `special` is a type that the kernel has added, such as a symbolic link. */
  type: 'directory' | 'file' | 'device' | 'special';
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
/** Left free by `forceFile`, for the files that the added program makes. */
const SPARE_BLOCKS = 100;

const quote = (text: string): string => JSON.stringify(text);
const components = (path: string): string[] => path.split('/').filter((name) => name !== '');

/** Every method that fails throws a DiskError and leaves the image as it was. */
export class DiskImage {
  private constructor(private volume: Volume) {}

  /** An empty file system; by default, of the 2022 edition's size. */
  static format({ blocks = 2000, inodes = 200 }: { blocks?: number; inodes?: number } = {}): DiskImage {
    if (!Number.isInteger(inodes) || inodes < 2 || inodes > MAX_INODES) {
      throw new DiskError('bad-size', `the number of inodes must be a whole number from 2 to ${MAX_INODES}`);
    }
    const layout = planLayout(blocks, inodes, COURSE_GEOMETRY.inodeSize);
    if (!Number.isInteger(blocks) || layout.dataBlocks < 1 || blocks > MAX_BLOCKS) {
      const least = layout.bitmapStart + 2;
      throw new DiskError('bad-size', `the number of blocks must be a whole number from ${least} to ${MAX_BLOCKS}`);
    }
    const bytes = new Uint8Array(blocks * layout.blockSize);
    const view = new DataView(bytes.buffer);
    view.setUint32(layout.blockSize, MAGIC, true);
    writeSuperblock(view, layout);
    const volume = new Volume(bytes, COURSE_GEOMETRY);
    for (let block = 0; block < firstDataBlock(layout); block++) volume.setUsed(block, true);
    volume.createInode(ROOT_INODE, InodeType.directory);
    for (const name of ['.', '..']) volume.write(ROOT_INODE, volume.withEntry(ROOT_INODE, name, ROOT_INODE));
    return new DiskImage(volume);
  }

  /** Works on a copy of `bytes`, in which any transaction left in the log has been finished. */
  static open(bytes: Uint8Array): DiskImage {
    return new DiskImage(new Volume(new Uint8Array(bytes)));
  }

  /** The image with all edits so far. */
  get bytes(): Uint8Array {
    return this.volume.bytes;
  }

  get freeBytes(): number {
    return this.volume.freeBlocks().length * this.volume.layout.blockSize;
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
    this.validateFile(path, content);
    const harm = this.check().find((problem) => problem.severity === 'damage');
    if (harm) throw damaged(harm.message);
    this.store(path, content);
  }

  /** `addFile` for a scratch copy: it goes ahead in spite of damage elsewhere, and makes a full disk larger. */
  forceFile(path: string, content: Uint8Array): void {
    this.validateFile(path, content);
    const wanted = this.volume.footprint(content.length) + SPARE_BLOCKS - this.volume.freeBlocks().length;
    if (wanted > 0) this.volume = this.volume.grownBy(wanted);
    const { volume } = this;
    const live = volume.inodeNumbers().filter((number) => volume.inode(number).type !== InodeType.free);
    for (const number of live) for (const block of volume.blocksOf(number)) volume.setUsed(block, true);
    this.store(path, content);
  }

  private store(path: string, content: Uint8Array): void {
    const names = components(path);
    const name = names.at(-1) ?? '';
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
    this.requireRoom(name, volume.footprint(content.length) + this.growth(directory, grown));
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
    return this.volume.footprint(content.length) - this.volume.blocksOf(inode).length;
  }

  private requireRoom(name: string, blocks: number): void {
    const free = this.volume.freeBlocks().length;
    if (blocks <= free) return;
    const kib = this.volume.layout.blockSize / 1024;
    const need = `${quote(name)} needs ${blocks * kib} KiB and ${free * kib} KiB are free`;
    throw new DiskError('disk-full', `the disk is full: ${need}. Add fewer or smaller files`);
  }

  private typeOf(inode: number): Listing['type'] {
    const { type } = this.volume.inode(inode);
    if (type === InodeType.free) throw damaged(`a directory names inode ${inode}, which is not in use`);
    return TYPE_NAMES[type] ?? 'special';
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

  private validateFile(path: string, content: Uint8Array): void {
    const { maxNameBytes, maxFileSize } = this.volume;
    const name = components(path).at(-1) ?? '';
    if (name === '' || name.includes('\0')) throw new DiskError('bad-name', `${quote(name)} cannot be a file name`);
    const nameBytes = new TextEncoder().encode(name).length;
    if (nameBytes > maxNameBytes) {
      const limit = `xv6 allows ${maxNameBytes}`;
      throw new DiskError('name-too-long', `the name ${quote(name)} has ${nameBytes} bytes and ${limit}. Shorten it`);
    }
    if (content.length > maxFileSize) {
      const limit = `an xv6 file holds at most ${maxFileSize}`;
      throw new DiskError(
        'file-too-large',
        `${quote(name)} has ${content.length} bytes and ${limit}. Strip or split it`,
      );
    }
  }
}
