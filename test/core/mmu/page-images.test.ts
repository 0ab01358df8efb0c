import fc from 'fast-check';
import { expect, it } from 'vitest';
import { PAGE_BYTES, RAM_BASE } from '../../../core/layout.js';
import { bytesOfImage } from '../../../core/mmu/page-images.js';
import { Ram } from '../../../core/mmu/ram.js';

const ram = new Ram(1 << 20);
const page = ram.bytes.subarray(ram.locate(RAM_BASE + 3 * PAGE_BYTES, PAGE_BYTES)).subarray(0, PAGE_BYTES);

function saved() {
  ram.dirty[3] = 1;
  return ram.save();
}

it('a page comes back from a snapshot, whatever it held', () => {
  const byte = fc.integer({ min: 0, max: 255 });
  const patch = fc.tuple(fc.nat(PAGE_BYTES - 1), fc.oneof(fc.nat(9), fc.nat(1000)), byte);
  const property = fc.property(byte, fc.array(patch, { maxLength: 12 }), (filler, patches) => {
    page.fill(filler);
    for (const [at, length, value] of patches) page.fill(value, at, at + length);
    const [expected, images] = [page.slice(), saved()];
    page.fill(~filler);
    ram.dirty[3] = 1;
    ram.restore(images);
    expect(Buffer.compare(page, expected)).toBe(0);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

it.each([0, PAGE_BYTES - 1])('a page of filler with another byte at %i takes a few bytes', (at) => {
  page.fill(5)[at] = 1;
  expect(bytesOfImage(saved()[3])).toBeLessThan(40);
});
