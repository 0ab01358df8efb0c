// The locals of a region's function, and the pieces of code that all its parts use.
import { PAGE_OFFSET_MASK, PAGE_SHIFT, RUNNING_HART_AT, TLB_ENTRIES, TLB_ENTRY_SHIFT, TlbField } from '../layout.js';
import { type Code, ValueType } from '../wasm/code.js';
import { i32, i64, local } from '../wasm/ops.js';
import { membersOf } from './graph.js';

/** Locals 1 to 31 are the guest's registers. */
export const Local = {
  /** The argument: where the running hart's TLB is. */
  TLB: 0,
  ENTRY_SP: 32,
  ADDRESS: 33,
  OLD: 34,
  NEW: 35,
  BUDGET: 36,
  RESULT: 37,
  TLB_ENTRY: 38,
  STACK_WINDOW: 39,
  /** From here on, offsets in linear memory: one for each access group of a block. */
  FIRST_GROUP: 40,
} as const;

export function localTypes(groups: number): ValueType[] {
  const count = Local.FIRST_GROUP + groups - 1;
  return Array.from({ length: count }, (_, i) => (i + 1 < Local.BUDGET ? ValueType.I64 : ValueType.I32));
}

const ZERO = i32.const(0);

export const loadSlot = (slot: number): Code => i64.load(ZERO, RUNNING_HART_AT + 8 * slot);
export const storeSlot = (slot: number, value: Code): Code => i64.store(ZERO, value, RUNNING_HART_AT + 8 * slot);

const WRITE_BACKS = Array.from({ length: 32 }, (_, register) => storeSlot(register, local.get(register)));

export const writeBack = (registers: number): Code =>
  Array.from(membersOf(registers), (register) => WRITE_BACKS[register]);

export const plus = (value: Code, distance: bigint | number): Code =>
  distance === 0 || distance === 0n ? value : i64.add(value, i64.const(distance));

type OnMiss = (missed: Code) => Code;

/**
 * Leaves in the local `into` where `length` bytes at `address` are in linear memory. If they miss the TLB or cross a
 * page, runs `onMiss` with the condition instead, which must leave.
 */
export function translate(address: Code, length: number, writes: boolean, into: number, onMiss: OnMiss): Code {
  return translateBy(writes ? TlbField.WRITE_TAG : TlbField.READ_TAG, address, length, into, onMiss);
}

export function translateBy(tag: number, address: Code, length: number, into: number, onMiss: OnMiss): Code {
  const start = local.get(Local.ADDRESS);
  const entry = local.get(Local.TLB_ENTRY);
  const index = i32.and(
    i32.shr_u(i32.wrap_i64(start), i32.const(PAGE_SHIFT - TLB_ENTRY_SHIFT)),
    i32.const((TLB_ENTRIES - 1) << TLB_ENTRY_SHIFT),
  );
  const lastPage = i64.and(plus(start, length - 1), i64.const(~PAGE_OFFSET_MASK));
  return [
    local.set(Local.ADDRESS, address),
    local.set(Local.TLB_ENTRY, i32.add(local.get(Local.TLB), index)),
    onMiss(i64.ne(lastPage, i64.load(entry, tag))),
    local.set(into, i32.add(i32.wrap_i64(start), i32.load(entry, TlbField.ADDEND))),
  ];
}
