import { PC } from '../cpu/state.js';
import { JUMP_CACHE_AT, JUMP_ENTRIES, JUMP_ENTRY_SHIFT, JumpField } from '../layout.js';
import { brIf, type Code, choose, loop, ValueType } from '../wasm/code.js';
import { instantiate, type WasmFunction } from '../wasm/module.js';
import { callIndirect, i32, i64, local } from '../wasm/ops.js';
import { loadSlot } from './frame.js';

/** What a region returns to the dispatcher to go on at the program counter. A slow exit returns its number. */
export const CONTINUE = 0;

/** The quick interpreter's place in the table of regions. It runs wherever no region is linked. */
export const QUICK_INTERPRETER = 0;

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

/** Whether a region is linked at `pc`. Leaves the link's place in the local `link`. */
export function emitLinkTest(tlb: Code, pc: Code, link: number): Code {
  const index = i32.and(
    i32.shl(i32.wrap_i64(pc), i32.const(JUMP_ENTRY_SHIFT - 1)),
    i32.const((JUMP_ENTRIES - 1) << JUMP_ENTRY_SHIFT),
  );
  const tag = i64.load(local.tee(link, i32.add(tlb, index)), JUMP_CACHE_AT + JumpField.TAG);
  return i64.eq(tag, i64.or(pc, i64.const(1)));
}

/** Takes a TLB's offset plus a `Start`. Calls region after region, until one takes a slow exit, which it returns. */
export function createDispatcher(memory: WebAssembly.Memory, table: WebAssembly.Table): WasmFunction {
  const again = {};
  const linked = i32.and(
    emitLinkTest(local.get(TLB), local.get(TARGET), LINK),
    i32.eqz(i32.and(local.get(TLB), i32.const(START_BITS))),
  );
  const region = i32.load(local.get(LINK), JUMP_CACHE_AT + JumpField.REGION);
  const body = [
    loop(again, [
      local.set(TARGET, loadSlot(PC)),
      local.set(
        RESULT,
        callIndirect(choose(ValueType.I32, linked, region, i32.const(QUICK_INTERPRETER)), local.get(TLB)),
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
