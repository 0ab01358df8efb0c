import { PC, Slot } from '../cpu/state.js';
import {
  CURRENT_TLB_AT,
  HASH_MULTIPLIER,
  JUMP_ENTRY_SHIFT,
  JUMP_INDEX_BITS,
  JUMP_TABLE_AT,
  JUMP_TABLE_BYTES,
  JumpField,
  REGIME_BYTES,
  REGIME_CHANGES_AT,
  REGIMES_AT,
  RegimeField,
  TLB_BYTES,
  TLB_COUNT,
  TLBS_AT,
} from '../layout.js';
import { NO_REGION } from '../mmu/jump-table.js';
import { DATA_MODE_SHIFT, REGIME_STATUS } from '../mmu/regimes.js';
import { block, br, brIf, type Code, choose, loop, ValueType, when } from '../wasm/code.js';
import { instantiate, type WasmFunction } from '../wasm/module.js';
import { callIndirect, i32, i64, local } from '../wasm/ops.js';
import { loadLowHalf, loadSlot } from './frame.js';

/** What a region returns to the dispatcher to go on at the program counter. A slow exit returns its number. */
export const CONTINUE = 0;

/** Likewise, after a step that may have changed the regime. The dispatcher returns it if no TLB serves the new one. */
export const NEW_REGIME = 1;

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

const [TLB, TARGET, LINK, RESULT, REGIME, FLAGS] = [0, 1, 2, 3, 4, 5];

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

/** Finds the TLB of the hart's regime as `Regimes` would, makes it current, and runs `found`. */
function switchTlb(found: Code): Code {
  const search = {};
  const index = local.get(REGIME);
  const regimeOf = (tlb: Code): Code => i32.mul(tlb, i32.const(REGIME_BYTES));
  const field = (tlb: Code, offset: number): Code => i32.load(regimeOf(tlb), REGIMES_AT + offset);
  const [current, changes] = [i32.const(CURRENT_TLB_AT), i32.const(REGIME_CHANGES_AT)];
  // Translated code changes no regime while `mstatus.MPRV` is in effect, so data accesses have the hart's own mode.
  const modes = i32.mul(loadLowHalf(Slot.MODE), i32.const(1 + (1 << DATA_MODE_SHIFT)));
  const hasSatp = i64.eq(i64.load(regimeOf(index), REGIMES_AT + RegimeField.SATP), loadSlot(Slot.SATP));
  const hasRest = i32.and(
    i32.eq(field(index, RegimeField.FLAGS), local.get(FLAGS)),
    i32.eq(field(index, RegimeField.PMP_GROUP), field(i32.load(current), RegimeField.PMP_GROUP)),
  );
  const enter = [
    i32.store(current, index),
    i32.store(changes, i32.add(i32.load(changes), i32.const(1))),
    i32.store(regimeOf(index), i32.load(changes), REGIMES_AT + RegimeField.LAST_USED),
    local.set(TLB, i32.add(i32.const(TLBS_AT), i32.mul(index, i32.const(TLB_BYTES)))),
  ];
  return [
    local.set(FLAGS, i32.or(modes, i32.and(loadLowHalf(Slot.MSTATUS), i32.const(REGIME_STATUS)))),
    local.set(REGIME, i32.const(0)),
    loop(search, [
      when(hasSatp, when(hasRest, [enter, found])),
      brIf(search, i32.lt_u(local.tee(REGIME, i32.add(index, i32.const(1))), i32.const(TLB_COUNT))),
    ]),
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
      when(i32.eq(local.get(RESULT), i32.const(NEW_REGIME)), switchTlb(br(again))),
    ]),
    local.get(RESULT),
  ];
  const locals = [ValueType.I64, ValueType.I32, ValueType.I32, ValueType.I32, ValueType.I32];
  return instantiate({ name: 'dispatcher', locals, body }, { memory, table });
}
