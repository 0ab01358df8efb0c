// The WebAssembly for a system call and for the return from one: the common cases of `cpu/traps.ts`.
import { Cause, Mode, SPP_SHIFT, Status } from '../cpu/privileged.js';
import { A7, NO_RESERVATION, Slot, STATUS_GATE } from '../cpu/state.js';
import {
  CALL_COUNT_AT,
  CALL_NOTE_BYTES,
  CALL_NOTES,
  CALL_NOTES_AT,
  CallNoteField,
  WATCHED_AT,
  Watched,
} from '../layout.js';
import type { Code } from '../wasm/code.js';
import { i32, i64, local } from '../wasm/ops.js';
import { anyOf, type BailOut, Local, loadLowHalf, loadSlot, storeSlot } from './frame.js';

/** A change of mode, without its jump. */
export interface ModeChange {
  code: Code;
  /** The address that it goes on from. */
  target: Code;
}

const STATUS = local.get(Local.OLD);
const FROM_SIE_TO_SPIE = i64.const(Math.log2(Status.SPIE / Status.SIE));

const statusBits = (mask: number): Code => i64.and(STATUS, i64.const(mask));
const isWatched = (change: number): Code => i32.and(i32.load(i32.const(WATCHED_AT)), i32.const(change));

function noteCall(pc: Code, budget: Code): Code {
  const countAt = i32.const(CALL_COUNT_AT);
  const count = i32.load(countAt);
  const note = i32.mul(i32.and(count, i32.const(CALL_NOTES - 1)), i32.const(CALL_NOTE_BYTES));
  return [
    i64.store(note, pc, CALL_NOTES_AT + CallNoteField.PC),
    i64.store(note, loadSlot(A7), CALL_NOTES_AT + CallNoteField.NUMBER),
    i32.store(note, budget, CALL_NOTES_AT + CallNoteField.BUDGET),
    i32.store(countAt, i32.add(count, i32.const(1))),
  ];
}

/** An `ecall` at `pc`, from user mode to supervisor mode. Any other is handed over. The registers must be stored. */
export function emitSystemCall(pc: Code, budget: Code, bailOut: BailOut): ModeChange {
  const isDelegated = i32.and(loadLowHalf(Slot.MEDELEG), i32.const(1 << Cause.USER_ECALL));
  const isFromKernel = i32.ne(loadLowHalf(Slot.MODE), i32.const(Mode.USER));
  const kept = statusBits(~(Status.SIE | Status.SPIE | Status.SPP));
  const code = [
    bailOut(i32.or(i32.or(isFromKernel, i32.eqz(isDelegated)), isWatched(Watched.SYSTEM_CALLS))),
    storeSlot(Slot.SCAUSE, i64.const(Cause.USER_ECALL)),
    storeSlot(Slot.SEPC, pc),
    storeSlot(Slot.STVAL, i64.const(0)),
    storeSlot(Slot.RESERVATION, i64.const(NO_RESERVATION)),
    storeSlot(Slot.MODE, i64.const(Mode.SUPERVISOR)),
    local.set(Local.OLD, loadSlot(Slot.MSTATUS)),
    storeSlot(Slot.MSTATUS, i64.or(kept, i64.shl(statusBits(Status.SIE), FROM_SIE_TO_SPIE))),
    noteCall(pc, budget),
  ];
  return { code, target: i64.and(loadSlot(Slot.STVEC), i64.const(~3)) };
}

/** An `sret`. It could let a pending interrupt through, so with one pending it is handed over. */
export function emitSupervisorReturn(bailOut: BailOut): ModeChange {
  const isUnusual = i32.or(anyOf(STATUS, i64.const(Status.TSR)), anyOf(loadSlot(STATUS_GATE), i64.const(Status.SIE)));
  const kept = statusBits(~(Status.SIE | Status.SPP | Status.MPRV));
  const enabled = i64.shr_u(statusBits(Status.SPIE), FROM_SIE_TO_SPIE);
  const code = [
    local.set(Local.OLD, loadSlot(Slot.MSTATUS)),
    bailOut(i32.or(isUnusual, isWatched(Watched.USER_RETURNS))),
    storeSlot(Slot.MODE, i64.shr_u(statusBits(Status.SPP), i64.const(SPP_SHIFT))),
    storeSlot(Slot.MSTATUS, i64.or(i64.or(kept, i64.const(Status.SPIE)), enabled)),
  ];
  return { code, target: loadSlot(Slot.SEPC) };
}
