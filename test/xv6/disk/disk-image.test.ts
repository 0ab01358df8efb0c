import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { DiskImage } from '../../../xv6/disk/disk-image.js';

const KIB = 1024;
const pattern = (length, salt = 0) => Uint8Array.from({ length }, (_, i) => (i * 7 + (i >> 10) + salt) & 0xff);
const same = (a, b) => Buffer.compare(a, b) === 0;

// Offsets in a default image, written out so that they check the format and not the code's idea of it.
const LOG = 2 * KIB;
const inodeAt = (number) => 32 * KIB + 64 * number;
const BITMAP = 45 * KIB;

/** A disk holding "a" (inode 2) and "b" (inode 3), after `edit` has changed its bytes. */
function edited(edit) {
  const disk = DiskImage.format();
  disk.addFile('a', pattern(100));
  disk.addFile('b', pattern(20 * KIB));
  const bytes = Buffer.from(disk.bytes);
  edit(bytes);
  return bytes;
}

function failure(action) {
  try {
    action();
  } catch (error) {
    return error.code ?? error;
  }
  return 'no error';
}

test('a new disk has the superblock of the 2022 edition', () => {
  const words = new Uint32Array(DiskImage.format().bytes.buffer, KIB, 8);
  expect([...words]).toEqual([0x10203040, 2000, 1954, 200, 30, 2, 32, 45]);
});

test('files read back after any series of additions and replacements', () => {
  const sizes = fc.oneof(fc.nat(30 * KIB), fc.constantFrom(0, 12 * KIB, 12 * KIB + 1, 268 * KIB));
  const names = fc.constantFrom('a', 'b', 'fourteen-bytes', 'é');
  fc.assert(
    fc.property(fc.array(fc.tuple(names, sizes), { maxLength: 8 }), (steps) => {
      const disk = DiskImage.format();
      const expected = new Map();
      for (const [name, size] of steps) {
        expected.set(name, pattern(size, expected.size));
        disk.addFile(name, expected.get(name));
      }
      const reopened = DiskImage.open(disk.bytes);
      expect(reopened.check()).toEqual([]);
      expect(reopened.list().map((entry) => entry.name)).toEqual([...expected.keys()]);
      for (const [name, content] of expected) expect(same(reopened.readFile(name), content)).toBe(true);
    }),
    { seed: 1, numRuns: 25 },
  );
});

test('the root grows past a block, until the inodes run out', () => {
  const disk = DiskImage.format({ inodes: 80 });
  for (let i = 0; i < 78; i++) disk.addFile(`f${i}`, pattern(i));
  expect(failure(() => disk.addFile('more', pattern(1)))).toBe('disk-full');
  expect(disk.list()).toHaveLength(78);
  expect(disk.check()).toEqual([]);
});

test('the last free block can be used', () => {
  const disk = DiskImage.format({ blocks: 100 });
  disk.addFile('all', pattern(disk.freeBytes - KIB));
  expect(disk.freeBytes).toBe(0);
  disk.addFile('all', pattern(disk.readFile('all').length, 1));
  expect(disk.check()).toEqual([]);
});

test.each([
  ['big', 268 * KIB + 1, 'file-too-large'],
  ['fifteen-bytes-x', 1, 'name-too-long'],
  ['éééééééé', 1, 'name-too-long'],
  ['', 1, 'bad-name'],
  ['..', 1, 'wrong-type'],
  ['missing/file', 1, 'not-found'],
  ['a/file', 1, 'wrong-type'],
  ['new', 60 * KIB, 'disk-full'],
  ['a', 60 * KIB, 'disk-full'],
])('adding %j of %i bytes fails as %s and changes nothing', (name, size, code) => {
  const disk = DiskImage.format({ blocks: 100 });
  disk.addFile('a', pattern(10));
  const before = disk.bytes.slice();
  expect(failure(() => disk.addFile(name, pattern(size)))).toBe(code);
  expect(same(disk.bytes, before)).toBe(true);
});

test('opening finishes a committed transaction, in a copy', () => {
  const bytes = edited((image) => {
    image.writeUInt32LE(1, LOG);
    image.writeUInt32LE(image.readUInt32LE(inodeAt(2) + 12), LOG + 4);
    image.fill('x', LOG + KIB, LOG + 2 * KIB);
  });
  const disk = DiskImage.open(bytes);
  expect(Buffer.from(disk.readFile('a')).toString()).toBe('x'.repeat(100));
  expect([disk.bytes[LOG], bytes[LOG]]).toEqual([0, 1]);
});

describe('a damaged image', () => {
  test.each([
    ['empty', new Uint8Array(0)],
    ['blank', new Uint8Array(100 * KIB)],
    ['cut short', edited(() => {}).subarray(0, 500 * KIB)],
    ['overlapping areas', edited((image) => image.writeUInt32LE(5000, KIB + 12))],
    ['overlong log', edited((image) => image.writeUInt32LE(31, LOG))],
  ])('is refused: %s', (_, bytes) => {
    expect(failure(() => DiskImage.open(bytes))).toBe('damaged');
  });

  test.each([
    ['damage', /marked free/, (image) => image.writeUInt8(0, BITMAP + 6)],
    ['damage', /inodes 2 and 3/, (image) => image.copy(image, inodeAt(2) + 12, inodeAt(3) + 12, inodeAt(3) + 16)],
    ['damage', /outside the data area/, (image) => image.writeUInt32LE(9999, inodeAt(2) + 16)],
    ['damage', /not in use/, (image) => image.writeUInt16LE(0, inodeAt(2))],
    ['damage', /records 0 links but has 1/, (image) => image.writeUInt16LE(0, inodeAt(2) + 6)],
    ['leak', /appears twice/, (image) => image.write('a', 46 * KIB + 3 * 16 + 2)],
    ['leak', /belongs to no file/, (image) => image.writeUInt8(1, BITMAP + 200)],
    ['leak', /no directory names it/, (image) => image.writeUInt16LE(2, inodeAt(9))],
  ])('shows %s: %s', (severity, message, edit) => {
    const disk = DiskImage.open(edited(edit));
    expect(disk.check()).toContainEqual({ severity, message: expect.stringMatching(message) });
    expect(failure(() => disk.addFile('c', pattern(1)))).toBe(severity === 'damage' ? 'damaged' : 'no error');
  });

  test('never causes an error other than a DiskError', () => {
    const areas = [KIB, LOG, inodeAt(1), inodeAt(3), 46 * KIB];
    const flip = fc.tuple(fc.constantFrom(...areas), fc.nat(63), fc.nat(255));
    const sound = edited(() => {});
    fc.assert(
      fc.property(fc.array(flip, { minLength: 1, maxLength: 4 }), (flips) => {
        const bytes = Buffer.from(sound);
        for (const [area, offset, value] of flips) bytes[area + offset] = value;
        for (const use of [(d) => d.list(), (d) => d.readFile('b'), (d) => d.addFile('c', pattern(5))]) {
          expect(failure(() => use(DiskImage.open(bytes)))).toMatch(/^(no error|damaged|not-found|wrong-type)$/);
        }
      }),
      { seed: 2, numRuns: 150 },
    );
  });
});
