// An interpreter in WebAssembly, for the code that no region covers. Its handlers are the translator's own pieces, so
// it does what a region would, and hands over the same unusual steps.

import { DATA, IMMEDIATE, PC, Slot } from '../cpu/state.js';
import { Rounding } from '../isa/float/rounding.js';
import type { Operation } from '../isa/instruction.js';
import {
  BUDGET_AT,
  DECODED_AT,
  DECODED_ENTRY_BYTES,
  PAGE_BYTES,
  PAGE_OFFSET_MASK,
  PROFILE_AT,
  QUICK_STEPS_AT,
  RUNNING_HART_AT,
  TlbField,
} from '../layout.js';
import { block, br, brIf, type Code, type Label, loop, rarely, switchOn, when } from '../wasm/code.js';
import { instantiate, type WasmFunction } from '../wasm/module.js';
import { i32, i64, local, select } from '../wasm/ops.js';
import { Decoded, emitDecodedOffset, HANDLED } from './decoded-cache.js';
import { CONTINUE, emitLinkedRegion, NEW_REGIME, START_BITS, Start } from './dispatcher.js';
import { emitCsrWrite, emitStep } from './emit-step.js';
import { emitSupervisorReturn, emitSystemCall, type ModeChange } from './emit-traps.js';
import { DYNAMIC_ROUNDING, type FloatOperands } from './float/emit-float.js';
import { type BailOut, Local, loadSlot, localTypes, statusIsNot, storeSlot } from './frame.js';
import { accessOf, Step } from './graph.js';
import { emitProfileOffset, MAY_BREAK, ProfileField } from './profile.js';
import { emitTlbCheck } from './tlb-check.js';

/** Why it returned, other than to CONTINUE or for a NEW_REGIME. The hart stands before an instruction not yet begun. */
export const QuickExit = {
  /** The budget is spent, or the step is one for the reference interpreter. */
  HAND_OVER: 2,
  /** The bits, which are in the DATA slot, are not in the decoded cache. */
  UNDECODED: 3,
  /** The block is hot, or may have a region that is not linked here. */
  WANTS_REGION: 4,
} as const;

// With no guest registers in locals, their places in the frame are free.
const [FIRST, SECOND, RESULT, HERE, NEXT, IMM, CODE_PAGE] = [1, 2, 3, 4, 5, 6, 7];
const [START, BITS, ENTRY, PROFILE, SCRATCH, CODE_ADDEND, CODE_ROOM] = [1, 2, 3, 4, 5, 6, 7].map(
  (index) => Local.FIRST_GROUP + index,
);
const LOCALS = localTypes(8);

const BUDGET = local.get(Local.BUDGET);
const [out, blockStart, step, wentOn, jumped, changedRegime]: Label[] = [{}, {}, {}, {}, {}, {}];

const leave = (result: number): Code => [local.set(Local.RESULT, i32.const(result)), br(out)];
/** HAND_OVER is the result unless another is set. */
const handOverIf: BailOut = (condition) => brIf(out, condition);

const byteOf = (field: number): Code => i32.load8_u(local.get(ENTRY), DECODED_AT + field);
const wordOf = (field: number): Code => i32.load(local.get(ENTRY), DECODED_AT + field);
const slotOf = (field: number): Code => i32.shl(byteOf(field), i32.const(3));
const loadSlotOf = (field: number): Code => i64.load(slotOf(field), RUNNING_HART_AT);
const storeSlotOf = (field: number, value: Code): Code => i64.store(slotOf(field), value, RUNNING_HART_AT);
const plusImmediate = (index: number): Code => i64.add(local.get(index), local.get(IMM));

const jumpTo = (target: Code): Code => [local.set(RESULT, local.get(NEXT)), local.set(NEXT, target), br(jumped)];
const changeMode = ({ code, target }: ModeChange): Code => [code, local.set(NEXT, target), br(changedRegime)];
const checkMode = handOverIf(i32.lt_u(i32.wrap_i64(loadSlot(Slot.MODE)), byteOf(Decoded.LEAST_MODE)));

const ROUNDING_FIELD = i32.and(i32.shr_u(local.get(BITS), i32.const(12)), i32.const(7));
const THIRD_SOURCE = i32.shl(i32.shr_u(local.get(BITS), i32.const(27)), i32.const(3));
const FLOAT_OPERANDS: FloatOperands = {
  sources: [local.get(FIRST), local.get(SECOND), i64.load(THIRD_SOURCE, RUNNING_HART_AT + 8 * Slot.F0)],
  rounding: select(i32.eq(ROUNDING_FIELD, i32.const(Rounding.DYN)), DYNAMIC_ROUNDING, ROUNDING_FIELD),
  setResult: (value) => local.set(RESULT, value),
};

/** The operation as a region would have it, were its operands in FIRST and SECOND and its result in RESULT. */
function asInRegion(operation: Operation): Code {
  const instruction = {
    operation,
    bits: 0,
    length: 4,
    rd: RESULT,
    rs1: FIRST,
    rs2: SECOND,
    imm: 0n,
    mayEndRegion: false,
  } as const;
  const model = new Step(0n, instruction);
  const access = accessOf(instruction);
  const floats = operation.floatRegisters && FLOAT_OPERANDS;
  if (!access) return emitStep(model, handOverIf, floats);
  model.group = { start: 0, end: access.size, writes: access.writes, first: model, simple: false, index: 0 };
  return [local.set(FIRST, plusImmediate(FIRST)), emitStep(model, handOverIf, floats)];
}

function meaningOf(operation: Operation): Code {
  const { translation } = operation;
  const old = local.get(Local.OLD);
  switch (translation.kind) {
    case 'auipc':
      return local.set(RESULT, plusImmediate(HERE));
    case 'jal':
      return jumpTo(plusImmediate(HERE));
    case 'jalr':
      return jumpTo(i64.and(plusImmediate(FIRST), i64.const(-2)));
    case 'branch':
      return when(translation.emit(local.get(FIRST), local.get(SECOND)), jumpTo(plusImmediate(HERE)));
    case 'sfence':
      return [checkMode, asInRegion(operation)];
    case 'sret':
      return [checkMode, changeMode(emitSupervisorReturn(handOverIf))];
    case 'ecall':
      return changeMode(emitSystemCall(local.get(HERE), BUDGET, handOverIf));
    case 'csr': {
      const entry = local.get(ENTRY);
      const target = {
        writeMask: i64.load(entry, DECODED_AT + Decoded.CSR_WRITE_MASK),
        gate: loadSlotOf(Decoded.CSR_GATE),
        store: (value: Code) => storeSlotOf(Decoded.CSR_SLOT, value),
      };
      return [
        checkMode,
        handOverIf(statusIsNot(wordOf(Decoded.CSR_STATUS_MASK), wordOf(Decoded.CSR_STATUS_VALUE))),
        local.set(Local.OLD, loadSlotOf(Decoded.CSR_SLOT)),
        emitCsrWrite(target, translation.emit(old, local.get(FIRST)), handOverIf),
        local.set(RESULT, i64.and(old, i64.load(entry, DECODED_AT + Decoded.CSR_READ_MASK))),
        brIf(changedRegime, byteOf(Decoded.CSR_CHANGES_REGIME)),
      ];
    }
    default:
      return asInRegion(operation);
  }
}

const findProfile = local.set(PROFILE, emitProfileOffset(i32.wrap_i64(local.get(HERE))));

function offerToRegions(threshold: number): Code {
  const heat = PROFILE_AT + ProfileField.HEAT;
  const warmer = local.tee(SCRATCH, i32.add(i32.load16_u(local.get(PROFILE), heat), i32.const(1)));
  return [
    when(emitLinkedRegion(local.get(Local.TLB), local.get(HERE), SCRATCH), leave(CONTINUE)),
    findProfile,
    i32.store16(local.get(PROFILE), warmer, heat),
    rarely(i32.ge_u(local.get(SCRATCH), i32.const(threshold)), leave(QuickExit.WANTS_REGION)),
  ];
}

/** Loads BITS. The TLB is asked only when the program counter leaves the page that it was in. */
function fetch(): Code {
  const here = local.get(HERE);
  const enterPage = [
    emitTlbCheck({ address: here, length: 4, tag: TlbField.FETCH_TAG, simple: false }, SCRATCH, handOverIf),
    local.set(CODE_PAGE, i64.and(here, i64.const(~PAGE_OFFSET_MASK))),
    // Until now it was zero, so that the first fetch came here.
    local.set(CODE_ROOM, i32.const(PAGE_BYTES - 3)),
    local.set(CODE_ADDEND, i32.sub(local.get(SCRATCH), i32.wrap_i64(here))),
  ];
  return [
    when(i64.ge_u(i64.sub(here, local.get(CODE_PAGE)), i64.extend_i32_u(local.get(CODE_ROOM))), enterPage),
    local.set(BITS, i32.load(i32.add(i32.wrap_i64(here), local.get(CODE_ADDEND)))),
  ];
}

function fetchAndDecode(): Code {
  const bits = local.get(BITS);
  const isWide = i32.eq(i32.and(bits, i32.const(3)), i32.const(3));
  const holdsAnother = i32.ne(wordOf(Decoded.BITS), bits);
  const seen = PROFILE_AT + ProfileField.SEEN;
  const seenBit = i32.load16_u(local.get(ENTRY), DECODED_AT + Decoded.SEEN_BIT);
  return [
    fetch(),
    local.set(BITS, select(isWide, bits, i32.and(bits, i32.const(0xffff)))),
    local.set(ENTRY, emitDecodedOffset(bits)),
    rarely(holdsAnother, [
      local.set(ENTRY, i32.add(local.get(ENTRY), i32.const(DECODED_ENTRY_BYTES))),
      when(holdsAnother, [storeSlot(DATA, i64.extend_i32_u(bits)), leave(QuickExit.UNDECODED)]),
    ]),
    findProfile,
    handOverIf(i32.and(local.tee(SCRATCH, i32.load16_u(local.get(PROFILE), seen)), i32.const(MAY_BREAK))),
    i32.store16(local.get(PROFILE), i32.or(local.get(SCRATCH), seenBit), seen),
    storeSlot(IMMEDIATE, local.tee(IMM, i64.load32_s(local.get(ENTRY), DECODED_AT + Decoded.IMMEDIATE))),
    local.set(FIRST, loadSlotOf(Decoded.RS1)),
    local.set(SECOND, loadSlotOf(Decoded.RS2)),
    local.set(NEXT, i64.add(local.get(HERE), select(isWide, i64.const(4), i64.const(2)))),
  ];
}

const retire: Code = [
  storeSlotOf(Decoded.RD, local.get(RESULT)),
  local.set(HERE, local.get(NEXT)),
  local.set(Local.BUDGET, i32.sub(BUDGET, i32.const(1))),
];

/**
 * The function takes a TLB's offset plus a `Start`. It offers a block for translation at its `threshold`th start.
 * Without `withFloats` it hands floating point over, and is quicker to compile.
 */
export function createQuickInterpreter(
  memory: WebAssembly.Memory,
  threshold: number,
  withFloats: boolean,
): WasmFunction {
  const handlerOf = (operation: Operation): Code =>
    operation.floatRegisters && !withFloats ? br(out) : [meaningOf(operation), br(wentOn)];
  const handlers = [br(out), ...HANDLED.map(handlerOf)];
  const steps = loop(step, [
    brIf(out, i32.eqz(BUDGET)),
    fetchAndDecode(),
    block(wentOn, switchOn(byteOf(Decoded.HANDLER), handlers)),
    retire,
    br(step),
  ]);
  const blocks = loop(blockStart, [
    threshold === Infinity ? [] : when(i32.eqz(local.get(START)), offerToRegions(threshold)),
    local.set(START, i32.and(local.get(START), i32.const(Start.FINISH))),
    block(jumped, steps),
    retire,
    br(blockStart),
  ]);
  const [budgetAt, stepsAt] = [i32.const(BUDGET_AT), i32.const(QUICK_STEPS_AT)];
  const body = [
    local.set(START, i32.and(local.get(Local.TLB), i32.const(START_BITS))),
    local.set(Local.TLB, i32.sub(local.get(Local.TLB), local.get(START))),
    local.set(Local.BUDGET, i32.load(budgetAt)),
    local.set(HERE, loadSlot(PC)),
    local.set(Local.RESULT, i32.const(QuickExit.HAND_OVER)),
    block(out, [block(changedRegime, blocks), retire, leave(NEW_REGIME)]),
    storeSlot(PC, local.get(HERE)),
    i32.store(stepsAt, i32.add(i32.load(stepsAt), i32.sub(i32.load(budgetAt), BUDGET))),
    i32.store(budgetAt, BUDGET),
    local.get(Local.RESULT),
  ];
  return instantiate({ name: 'quick_interpreter', locals: LOCALS, body }, { memory });
}
