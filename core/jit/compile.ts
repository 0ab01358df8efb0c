// The translator's passes, in order.
import { hex } from '../hex.js';
import type { FunctionSource } from '../wasm/module.js';
import { groupAccesses } from './access-groups.js';
import { findBulkLoops } from './bulk-loops.js';
import { buildControlFlow } from './control-flow.js';
import { discover, type Surroundings } from './discover.js';
import { emitRegion, type SlowExit } from './emit-region.js';
import type { Shortcuts } from './graph.js';
import { findKnownValues } from './known-values.js';
import { placeRegisters } from './registers.js';

export interface Compiled extends FunctionSource {
  exits: SlowExit[];
  steps: number;
  /** Its entry is the start of a loop that stays inside it. */
  loops: boolean;
}

/** Undefined if the first instruction cannot be translated. */
export function compile(
  entry: bigint,
  surroundings: Surroundings,
  shortcuts: Shortcuts,
  firstExitNumber: number,
): Compiled | undefined {
  const first = discover(entry, surroundings);
  if (!first) return undefined;
  const blocks = buildControlFlow(first);
  findKnownValues(blocks);
  const bulkLoops = findBulkLoops(blocks);
  const stackWindow = groupAccesses(blocks, shortcuts, new Set([...bulkLoops.values()].flatMap((loop) => loop.blocks)));
  const loadedOnEntry = placeRegisters(blocks);
  const plan = { blocks, loadedOnEntry, stackWindow, bulkLoops, simpleChecks: shortcuts.simpleChecks };
  const source = emitRegion(plan, `region_${hex(entry)}`, firstExitNumber);
  return {
    ...source,
    steps: blocks.reduce((sum, block) => sum + block.steps.length, 0),
    loops: blocks[0].backPredecessors.length > 0,
  };
}
