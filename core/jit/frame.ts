// The locals of a region's function, and the pieces of code that all its parts use.
import { Slot } from '../cpu/state.js';
import { RUNNING_HART_AT } from '../layout.js';
import { type Code, ValueType } from '../wasm/code.js';
import { i32, i64, local } from '../wasm/ops.js';
import { type AccessGroup, membersOf } from './graph.js';

/** Locals 1 to 31 are the guest's registers. */
export const Local = {
  /** The argument: where the running hart's TLB is. */
  TLB: 0,
  ENTRY_SP: 32,
  ADDRESS: 33,
  OLD: 34,
  NEW: 35,
  /** The doubles of `float/rounding-errors.ts`. */
  FIRST_DOUBLE: 36,
  BUDGET: 46,
  RESULT: 47,
  TLB_ENTRY: 48,
  STACK_WINDOW: 49,
  /** From here on, offsets in linear memory: one for each access group of a block. */
  FIRST_GROUP: 50,
} as const;

export function localTypes(groups: number): ValueType[] {
  const count = Local.FIRST_GROUP + groups - 1;
  const typeOf = (index: number): ValueType =>
    index < Local.FIRST_DOUBLE ? ValueType.I64 : index < Local.BUDGET ? ValueType.F64 : ValueType.I32;
  return Array.from({ length: count }, (_, i) => typeOf(i + 1));
}

/** Code that hands the step, not yet begun, to the reference interpreter if the condition holds. */
export type BailOut = (condition: Code, failedGroup?: AccessGroup) => Code;

const ZERO = i32.const(0);

export const loadSlot = (slot: number): Code => i64.load(ZERO, RUNNING_HART_AT + 8 * slot);
export const loadLowHalf = (slot: number): Code => i32.load(ZERO, RUNNING_HART_AT + 8 * slot);
export const storeSlot = (slot: number, value: Code): Code => i64.store(ZERO, value, RUNNING_HART_AT + 8 * slot);

const WRITE_BACKS = Array.from({ length: 32 }, (_, register) => storeSlot(register, local.get(register)));

export const writeBack = (registers: number): Code =>
  Array.from(membersOf(registers), (register) => WRITE_BACKS[register]);

export const anyOf = (value: Code, bits: Code): Code => i32.eqz(i64.eqz(i64.and(value, bits)));

/** Whether the bits of `mstatus` in `mask` are other than `wanted`. */
export const statusIsNot = (mask: Code, wanted: Code): Code => i32.ne(i32.and(loadLowHalf(Slot.MSTATUS), mask), wanted);

export const plus = (value: Code, distance: bigint | number): Code =>
  distance === 0 || distance === 0n ? value : i64.add(value, i64.const(distance));
