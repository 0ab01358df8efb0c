import { expect, it } from 'vitest';
import { offsetOfPage, PAGE_BYTES } from '../../../core/layout.js';
import { PageGuards } from '../../../core/mmu/page-guards.js';
import { Ram } from '../../../core/mmu/ram.js';
import { WRITE_TAG } from '../../../core/mmu/tlb.js';

it('a page keeps any number of writers, and loses them all when it comes to hold code', () => {
  const guards = new PageGuards(new Ram(1 << 20));
  const [page, at] = [5, offsetOfPage(5)];
  const grants = guards.tlbs.slice(0, 3).flatMap((tlb) => [1, 2, 3].map((n) => ({ tlb, address: n * PAGE_BYTES })));
  const lookUps = () => grants.map(({ tlb, address }) => tlb.lookUp(0, address, 8, WRITE_TAG));
  for (const { tlb, address } of grants) guards.grantWrites(tlb, tlb.allocate(0, address, at, false), 0, address, at);
  expect(lookUps()).toEqual(grants.map(() => at));
  guards.guardCode(page, [0]);
  expect(lookUps()).toEqual(grants.map(() => -1));
});
