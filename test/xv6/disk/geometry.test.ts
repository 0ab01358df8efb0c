import { expect, test } from 'vitest';
import { DiskImage } from '../../../xv6/disk/disk-image.js';

const pattern = (length, salt = 0) => Uint8Array.from({ length }, (_, i) => (i * 7 + (i >> 9) + salt) & 0xff);
const same = (a, b) => Buffer.compare(a, b) === 0;

/** A second writer of the format, which shares no code with the library. Like mkfs, it may write past the end. */
function makeDisk(
  files,
  { block = 1024, direct = 12, inode = 64, header = 12, entry = 16, blocks = 1500, magic = [0x10203040] } = {},
) {
  const image = Buffer.alloc(2000 * block);
  const bitmap = 32 + Math.floor((50 * inode) / block) + 1;
  let next = bitmap + 1;
  for (const [i, word] of [...magic, blocks, blocks - next, 50, 30, 2, 32, bitmap].entries()) {
    image.writeUInt32LE(word, block + 4 * i);
  }
  const follow = (at) => {
    if (image.readUInt32LE(at) === 0) image.writeUInt32LE(next++, at);
    return image.readUInt32LE(at) * block;
  };
  const put = (number, type, content) => {
    const at = 32 * block + number * inode;
    image.writeUInt16LE(type, at);
    image.writeUInt16LE(1, at + 6);
    image.writeUInt32LE(content.length, at + header - 4);
    const per = block / 4;
    for (let i = 0; i * block < content.length; i++) {
      const [single, double] = [i - direct, i - direct - per];
      let pointer = at + header + 4 * Math.min(i, direct + (double < 0 ? 0 : 1));
      if (double >= 0) pointer = follow(follow(pointer) + 4 * Math.floor(double / per)) + 4 * (double % per);
      else if (single >= 0) pointer = follow(pointer) + 4 * single;
      image.set(content.subarray(i * block, (i + 1) * block), follow(pointer));
    }
  };
  const root = Buffer.alloc(block);
  for (const [i, name] of ['.', '..', ...files.map(([name]) => name)].entries()) {
    root.writeUInt16LE(Math.max(i, 1), i * entry);
    root.write(name, i * entry + 2);
  }
  put(1, 1, root);
  for (const [i, [, content, type = 2]] of files.entries()) put(i + 2, type, content);
  for (let used = 0; used < next; used++) image[bitmap * block + (used >> 3)] |= 1 << (used % 8);
  return image.subarray(0, Math.max(blocks, next) * block);
}

test.each([
  ['BSIZE 4096', { block: 4096 }, 100_000],
  ['BSIZE 512', { block: 512 }, 50_000],
  ['a doubly-indirect block', { direct: 11 }, 600_000],
  ['a larger inode', { direct: 11, inode: 256 }, 300_000],
  ['NDIRECT 28', { direct: 28, inode: 128 }, 100_000],
  ['a field before the size', { direct: 11, header: 16 }, 100_000],
  ['another magic number', { magic: [7] }, 20_000],
  ['no magic number', { magic: [] }, 20_000],
  ['DIRSIZ 30', { entry: 32 }, 100_000],
])('a disk with %s is read, and written as its own mkfs would', (_, shape, size) => {
  const files = [
    ['small', pattern(100)],
    ['large', pattern(size)],
  ];
  const added = ['x'.repeat((shape.entry ?? 16) - 2), pattern(size, 1)];
  const disk = DiskImage.open(makeDisk(files, shape));
  expect(disk.check()).toEqual([]);
  for (const [name, content] of files) expect(same(disk.readFile(name), content)).toBe(true);
  disk.addFile(...added);
  expect(same(disk.bytes, makeDisk([...files, added], shape))).toBe(true);
});

test('of two files with one name, the first is read and replaced, as the kernel finds the first', () => {
  const disk = DiskImage.open(makeDisk([1, 2].map((size) => ['twice', pattern(size)])));
  expect(disk.readFile('twice')).toHaveLength(1);
  disk.addFile('twice', pattern(3));
  expect(disk.list().map(({ size }) => size)).toEqual([3, 2]);
});

test('a type of inode that the kernel has added is no damage', () => {
  const disk = DiskImage.open(makeDisk([['link', pattern(5), 4]]));
  expect([disk.check(), disk.list()[0].type]).toEqual([[], 'special']);
});

test.each([90, 60])('a full scratch disk of %i blocks grows, even if mkfs wrote past its end', (blocks) => {
  const disk = DiskImage.open(makeDisk([['old', pattern(50_000)]], { blocks }));
  disk.forceFile('new', pattern(80_000, 1));
  const reopened = DiskImage.open(disk.bytes);
  expect(reopened.check()).toEqual([]);
  expect(same(reopened.readFile('old'), pattern(50_000))).toBe(true);
  expect(same(reopened.readFile('new'), pattern(80_000, 1))).toBe(true);
});

test('a scratch disk whose bitmap is wrong takes a file and loses none', () => {
  const bytes = makeDisk([['old', pattern(50_000)]]).fill(0, 36 * 1024 + 5, 37 * 1024);
  const disk = DiskImage.open(bytes);
  disk.forceFile('new', pattern(9000, 1));
  expect(same(disk.readFile('old'), pattern(50_000))).toBe(true);
});
