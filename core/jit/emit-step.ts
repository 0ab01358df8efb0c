// The WebAssembly for one instruction that does not jump. Whatever is unusual leaves for the interpreter.
import { csrByNumber } from '../cpu/csr-table.js';
import { Status } from '../cpu/privileged.js';
import { IMMEDIATE, NO_RESERVATION, Slot } from '../cpu/state.js';
import { roundingField, thirdSource } from '../isa/fields.js';
import { Rounding } from '../isa/float/rounding.js';
import type { Translation } from '../isa/instruction.js';
import { GRABS_LEFT_AT } from '../layout.js';
import { type Code, rarely, when } from '../wasm/code.js';
import { i32, i64, local, SIGNED_LOADS, STORES, UNSIGNED_LOADS } from '../wasm/ops.js';
import {
  boxed,
  DYNAMIC_ROUNDING,
  emitFloat,
  FLOAT_IS_NOT_DIRTY,
  FLOAT_IS_OFF,
  type FloatOperands,
} from './float/emit-float.js';
import { anyOf, type BailOut, Local, loadSlot, plus, statusIsNot, storeSlot } from './frame.js';
import type { AccessGroup, Known, Step } from './graph.js';
import { dataTag, emitTlbCheck } from './tlb-check.js';

const OLD = local.get(Local.OLD);
const NEW = local.get(Local.NEW);

const codeFor = ({ onStack, value }: Known): Code =>
  onStack ? plus(local.get(Local.ENTRY_SP), value) : i64.const(value);

export const firstOperand = ({ a, instruction }: Step): Code => (a ? codeFor(a) : local.get(instruction.rs1));
export const secondOperand = ({ b, instruction }: Step): Code => (b ? codeFor(b) : local.get(instruction.rs2));

const setResult = ({ instruction: { rd } }: Step, value: Code): Code => (rd === 0 ? [] : local.set(rd, value));

export const setKnownResult = (step: Step): Code => (step.result ? setResult(step, codeFor(step.result)) : []);

/** Floating-point registers stay in the hart's state, and have no locals. */
function floatOperandsOf(step: Step): FloatOperands | undefined {
  const { operation, rd, rs1, rs2, bits } = step.decoded;
  const { floatRegisters } = operation;
  if (!floatRegisters) return undefined;
  const registers = rs2 === IMMEDIATE ? [rs1] : [rs1, rs2, thirdSource(bits)];
  return {
    sources: floatRegisters.sources ? registers.map((register) => loadSlot(Slot.F0 + register)) : [firstOperand(step)],
    rounding: roundingField(bits) === Rounding.DYN ? DYNAMIC_ROUNDING : i32.const(roundingField(bits)),
    setResult: (value) => (floatRegisters.rd ? storeSlot(Slot.F0 + rd, value) : setResult(step, value)),
  };
}

/** Counts an `amoswap` that failed to take a lock. The one that ends the turn is left to the reference interpreter. */
function countFailedGrab(bailOut: BailOut): Code {
  const at = i32.const(GRABS_LEFT_AT);
  const left = i32.sub(i32.load(at), i32.const(1));
  return rarely(i32.and(i64.eq(OLD, NEW), i32.eqz(i64.eqz(NEW))), [bailOut(i32.eqz(left)), i32.store(at, left)]);
}

/** The TLB check for the group that the step begins. */
function checkGroup(step: Step, group: AccessGroup, into: number, bailOut: BailOut): Code {
  const { start, end, writes, simple } = group;
  const address = plus(firstOperand(step), step.instruction.imm + BigInt(start));
  const check = { address, length: end - start, tag: dataTag(writes), simple };
  return emitTlbCheck(check, into, (missed) => bailOut(missed, group));
}

function emitAccess(
  step: Step,
  translation: Translation & { size: number },
  bailOut: BailOut,
  floats?: FloatOperands,
): Code {
  const group = step.group as AccessGroup;
  const { size } = translation;
  const base = group.first ? Local.FIRST_GROUP + group.index : Local.STACK_WINDOW;
  const [at, offset] = [local.get(base), step.distance - group.start];
  const [address, operand] = [firstOperand(step), secondOperand(step)];
  const check = group.first === step ? checkGroup(step, group, base, bailOut) : [];
  if (floats && translation.kind === 'float-load') {
    return [bailOut(FLOAT_IS_NOT_DIRTY), check, floats.setResult(boxed(size, UNSIGNED_LOADS[size](at, offset)))];
  }
  if (floats) return [bailOut(FLOAT_IS_OFF), check, STORES[size](at, floats.sources[1], offset)];
  if (translation.kind === 'store') return [check, STORES[size](at, operand, offset)];
  if (translation.kind === 'load') {
    return [check, setResult(step, (translation.signed ? SIGNED_LOADS : UNSIGNED_LOADS)[size](at, offset))];
  }
  const atomicCheck = [check, bailOut(i32.and(i32.wrap_i64(address), i32.const(size - 1)))];
  const loadOld = local.set(Local.OLD, SIGNED_LOADS[size](at, offset));
  if (translation.kind === 'lr')
    return [atomicCheck, loadOld, storeSlot(Slot.RESERVATION, address), setResult(step, OLD)];
  if (translation.kind === 'amo') {
    return [
      atomicCheck,
      loadOld,
      local.set(Local.NEW, translation.emit(OLD, size === 4 ? i64.extend32_s(operand) : operand)),
      translation.swaps ? countFailedGrab(bailOut) : [],
      STORES[size](at, NEW, offset),
      setResult(step, OLD),
    ];
  }
  return [
    atomicCheck,
    local.set(Local.OLD, i64.extend_i32_u(i64.ne(loadSlot(Slot.RESERVATION), address))),
    when(i64.eqz(OLD), STORES[size](at, operand, offset)),
    storeSlot(Slot.RESERVATION, i64.const(NO_RESERVATION)),
    setResult(step, OLD),
  ];
}

interface CsrTarget {
  writeMask: Code;
  /** The bits that only the interpreter may change. */
  gate: Code | undefined;
  store(value: Code): Code;
}

/** Writes a CSR, whose present value must be in the local OLD. */
export function emitCsrWrite({ writeMask, gate, store }: CsrTarget, wanted: Code, bailOut: BailOut): Code {
  return [
    local.set(Local.NEW, i64.and(i64.xor(wanted, OLD), writeMask)),
    gate === undefined ? [] : bailOut(anyOf(NEW, gate)),
    store(i64.xor(OLD, NEW)),
  ];
}

function emitCsr(step: Step, translation: Translation & { kind: 'csr' }, bailOut: BailOut): Code {
  const { rs1, imm } = step.instruction;
  const direct = csrByNumber(Number(imm))?.direct;
  if (!direct) throw new Error(`CSR ${imm} was taken for translatable`);
  const { slot, readMask, writeMask = 0n, gate, status } = direct;
  const wanted = translation.emit(OLD, translation.immediate ? i64.const(rs1) : firstOperand(step));
  const target = {
    writeMask: i64.const(writeMask),
    gate: gate ? loadSlot(gate) : undefined,
    store: (value: Code) => storeSlot(slot, value),
  };
  return [
    status ? bailOut(statusIsNot(i32.const(status.mask), i32.const(status.value))) : [],
    local.set(Local.OLD, loadSlot(slot)),
    translation.writes(rs1) ? emitCsrWrite(target, wanted, bailOut) : [],
    setResult(step, i64.and(OLD, i64.const(readMask))),
  ];
}

export function emitStep(step: Step, bailOut: BailOut, floats = floatOperandsOf(step)): Code {
  const { translation } = step.instruction.operation;
  if ('size' in translation) return emitAccess(step, translation, bailOut, floats);
  if (translation.kind === 'float') return emitFloat(translation, floats as FloatOperands, bailOut);
  if (translation.kind === 'csr') return emitCsr(step, translation, bailOut);
  if (translation.kind === 'sfence') return bailOut(statusIsNot(i32.const(Status.TVM), i32.const(0)));
  if (translation.kind === 'alu' && !step.result) {
    return setResult(step, translation.emit(firstOperand(step), secondOperand(step)));
  }
  return setKnownResult(step);
}
