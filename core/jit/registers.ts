// Pass 6: guest registers live in locals. This decides which are loaded on entry, and where they are stored back.
import { SP } from '../cpu/state.js';
import { type Block, sourcesOf } from './graph.js';

/**
 * Sets each block's `dirty`, and returns the set to load on entry. A register stays unstored across a merge only if
 * it is so on every way in, and none does across a loop's start: that keeps the code at each exit short.
 */
export function placeRegisters(blocks: Block[]): number {
  const written: number[] = [];
  const dirtyAtEnd: number[] = [];
  let needed = 1 << SP;
  for (const block of blocks) {
    const onEveryPath = (sets: number[]): number =>
      block.forwardPredecessors.reduce((set, { order }) => set & sets[order], block.order === 0 ? 0 : -1);
    block.dirty = block.backPredecessors.length > 0 ? 0 : onEveryPath(dirtyAtEnd);
    const before = onEveryPath(written);
    let here = 0;
    for (const { instruction } of block.steps) {
      needed |= sourcesOf(instruction) & ~(before | here);
      here |= (1 << instruction.rd) & ~1;
    }
    written[block.order] = before | here;
    dirtyAtEnd[block.order] = block.dirty | here;
  }
  return needed;
}
