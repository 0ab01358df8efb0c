// Pass 2: joins steps into blocks, and finds the loops and merges that WebAssembly's nested control flow needs.
import { Block, type Exit, Step } from './graph.js';

/** The longest block. One runs only if the budget covers all of it; otherwise the quick interpreter ends the turn. */
const MAX_BLOCK_STEPS = 48;

function formBlock(first: Step): Block {
  const block = new Block();
  first.block = block;
  for (let step = first; ; ) {
    block.steps.push(step);
    const onward = [step.next, step.taken].filter((target) => target instanceof Step);
    if (onward.length === 1 && onward[0].predecessors === 1 && block.steps.length < MAX_BLOCK_STEPS) {
      step = onward[0];
    } else {
      block.successors = onward.map((target) => target.block ?? formBlock(target));
      return block;
    }
  }
}

function reversePostorder(entry: Block): Block[] {
  const finished: Block[] = [];
  const seen = new Set<Block>();
  const visit = (block: Block): void => {
    seen.add(block);
    for (const successor of block.successors) if (!seen.has(successor)) visit(successor);
    finished.push(block);
  };
  visit(entry);
  return finished.reverse();
}

function commonDominator(first: Block, second: Block): Block {
  let [a, b] = [first, second];
  while (a !== b) {
    if (a.order > b.order) a = a.dominator as Block;
    else b = b.dominator as Block;
  }
  return a;
}

/** Replaces a backward jump by an exit to the dispatcher. WebAssembly has no loop that can be entered in the middle. */
function cutEdge(from: Block, to: Block): void {
  const { last } = from;
  const exit: Exit = { exit: 'jump', pc: to.steps[0].pc };
  if (last.next === to.steps[0]) last.next = exit;
  if (last.taken === to.steps[0]) last.taken = exit;
  from.successors = from.successors.filter((successor) => successor !== to);
}

/** Returns the blocks in order, the entry first. */
export function buildControlFlow(first: Step): Block[] {
  const blocks = reversePostorder(formBlock(first));
  for (const [order, block] of blocks.entries()) block.order = order;
  for (const block of blocks) {
    if (block.order > 0) block.dominator = block.forwardPredecessors.reduce(commonDominator);
    if (block.forwardPredecessors.length > 1) block.dominator?.merges.push(block);
    for (const successor of block.successors) {
      if (successor.order > block.order) successor.forwardPredecessors.push(block);
      else if (commonDominator(block, successor) === successor) successor.backPredecessors.push(block);
      else cutEdge(block, successor);
    }
  }
  return blocks;
}
