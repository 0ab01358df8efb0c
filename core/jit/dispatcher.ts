import { PC } from '../cpu/state.js';
import { JUMP_CACHE_AT, JUMP_ENTRIES, JUMP_ENTRY_SHIFT, JumpField } from '../layout.js';
import { brIf, loop, rarely, ValueType } from '../wasm/code.js';
import { instantiate, type WasmFunction } from '../wasm/module.js';
import { callIndirect, i32, i64, local, returnValue } from '../wasm/ops.js';
import { loadSlot } from './frame.js';

/** What the dispatcher returns when no region is linked at the program counter. */
export const NOT_LINKED = -1;

const [TLB, TARGET, LINK, RESULT] = [0, 1, 2, 3];

/** Calls region after region through the given TLB's jump cache, until one takes a slow exit, which it returns. */
export function createDispatcher(memory: WebAssembly.Memory, table: WebAssembly.Table): WasmFunction {
  const again = {};
  const index = i32.and(
    i32.shl(i32.wrap_i64(local.tee(TARGET, loadSlot(PC))), i32.const(JUMP_ENTRY_SHIFT - 1)),
    i32.const((JUMP_ENTRIES - 1) << JUMP_ENTRY_SHIFT),
  );
  const tag = i64.load(local.get(LINK), JUMP_CACHE_AT + JumpField.TAG);
  const region = i32.load(local.get(LINK), JUMP_CACHE_AT + JumpField.REGION);
  const body = [
    loop(again, [
      local.set(LINK, i32.add(local.get(TLB), index)),
      rarely(i64.ne(tag, i64.or(local.get(TARGET), i64.const(1))), returnValue(i32.const(NOT_LINKED))),
      brIf(again, i32.eqz(local.tee(RESULT, callIndirect(region, local.get(TLB))))),
    ]),
    local.get(RESULT),
  ];
  return instantiate(
    { name: 'dispatcher', locals: [ValueType.I64, ValueType.I32, ValueType.I32], body },
    { memory, table },
  );
}
