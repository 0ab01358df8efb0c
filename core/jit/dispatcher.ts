import { PC } from '../cpu/state.js';
import {
  HASH_MULTIPLIER,
  JUMP_ENTRY_SHIFT,
  JUMP_INDEX_BITS,
  JUMP_TABLE_AT,
  JUMP_TABLE_BYTES,
  JumpField,
} from '../layout.js';
import { NO_REGION } from '../mmu/jump-table.js';
import { block, br, brIf, type Code, choose, loop, ValueType } from '../wasm/code.js';
import { instantiate, type WasmFunction } from '../wasm/module.js';
import { callIndirect, i32, i64, local } from '../wasm/ops.js';
import { loadSlot } from './frame.js';

/** What a region returns to the dispatcher to go on at the program counter. A slow exit returns its number. */
export const CONTINUE = 0;

/** The quick interpreter's place in the table of regions. It runs wherever no region is linked. */
export const QUICK_INTERPRETER = NO_REGION;

/** How the dispatcher begins. */
export const Start = {
  /** With the region that is linked here, if there is one. */
  BLOCK: 0,
  /** In the quick interpreter, as far as the next jump at least. */
  INSIDE: 1,
  /** In the quick interpreter to the end, because the budget is too little for a region. */
  FINISH: 2,
} as const;
export type Start = (typeof Start)[keyof typeof Start];

/** Where a `Start` lies in the argument, below the TLB's offset. */
export const START_BITS = Start.INSIDE | Start.FINISH;

const [TLB, TARGET, LINK, RESULT] = [0, 1, 2, 3];

/** The number of the region that is linked at `pc`, or NO_REGION. It overwrites the local `scratch`. */
export function emitLinkedRegion(tlb: Code, pc: Code, scratch: number): Code {
  const [found, probe] = [{}, {}];
  const index = i32.shr_u(i32.mul(i32.wrap_i64(pc), i32.const(HASH_MULTIPLIER)), i32.const(32 - JUMP_INDEX_BITS));
  const entry = i32.add(tlb, local.get(scratch));
  const next = i32.add(local.get(scratch), i32.const(1 << JUMP_ENTRY_SHIFT));
  return [
    local.set(scratch, i32.shl(index, i32.const(JUMP_ENTRY_SHIFT))),
    block(
      found,
      loop(probe, [
        brIf(found, i64.eq(i64.load(entry, JUMP_TABLE_AT + JumpField.TAG), i64.or(pc, i64.const(1)))),
        brIf(found, i32.eqz(i32.load(entry, JUMP_TABLE_AT + JumpField.TAG))),
        local.set(scratch, i32.and(next, i32.const(JUMP_TABLE_BYTES - 1))),
        br(probe),
      ]),
    ),
    i32.load(entry, JUMP_TABLE_AT + JumpField.REGION),
  ];
}

/** Takes a TLB's offset plus a `Start`. Calls region after region, until one takes a slow exit, which it returns. */
export function createDispatcher(memory: WebAssembly.Memory, table: WebAssembly.Table): WasmFunction {
  const again = {};
  const startsInside = i32.and(local.get(TLB), i32.const(START_BITS));
  const linked = emitLinkedRegion(local.get(TLB), local.get(TARGET), LINK);
  const body = [
    loop(again, [
      local.set(TARGET, loadSlot(PC)),
      local.set(
        RESULT,
        callIndirect(choose(ValueType.I32, startsInside, i32.const(QUICK_INTERPRETER), linked), local.get(TLB)),
      ),
      local.set(TLB, i32.and(local.get(TLB), i32.const(~START_BITS))),
      brIf(again, i32.eqz(local.get(RESULT))),
    ]),
    local.get(RESULT),
  ];
  return instantiate(
    { name: 'dispatcher', locals: [ValueType.I64, ValueType.I32, ValueType.I32], body },
    { memory, table },
  );
}
