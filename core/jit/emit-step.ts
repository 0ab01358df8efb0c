// The WebAssembly for one instruction that does not jump. Whatever is unusual leaves for the interpreter.
import { csrByNumber } from '../cpu/csr-table.js';
import { Status } from '../cpu/privileged.js';
import { NO_RESERVATION, Slot, STATUS_GATE } from '../cpu/state.js';
import type { Translation } from '../isa/instruction.js';
import { GRABS_LEFT_AT } from '../layout.js';
import { type Code, rarely, when } from '../wasm/code.js';
import { i32, i64, local, SIGNED_LOADS, STORES, UNSIGNED_LOADS } from '../wasm/ops.js';
import { Local, loadSlot, plus, storeSlot, translate } from './frame.js';
import type { AccessGroup, Known, Step } from './graph.js';

/** Code that hands the step, not yet begun, to the interpreter if the condition holds. */
export type BailOut = (condition: Code, failedGroup?: AccessGroup) => Code;

const OLD = local.get(Local.OLD);
const NEW = local.get(Local.NEW);

const codeFor = ({ onStack, value }: Known): Code =>
  onStack ? plus(local.get(Local.ENTRY_SP), value) : i64.const(value);

export const firstOperand = ({ a, instruction }: Step): Code => (a ? codeFor(a) : local.get(instruction.rs1));
export const secondOperand = ({ b, instruction }: Step): Code => (b ? codeFor(b) : local.get(instruction.rs2));

const setResult = ({ instruction: { rd } }: Step, value: Code): Code => (rd === 0 ? [] : local.set(rd, value));

export const setKnownResult = (step: Step): Code => (step.result ? setResult(step, codeFor(step.result)) : []);

const anyOf = (value: Code, bits: Code): Code => i32.eqz(i64.eqz(i64.and(value, bits)));

/** The failed grab for a lock that ends the turn is the interpreter's business. */
function countFailedGrab(bailOut: BailOut): Code {
  const at = i32.const(GRABS_LEFT_AT);
  const left = i32.sub(i32.load(at), i32.const(1));
  return rarely(i32.and(i64.eq(OLD, NEW), i32.eqz(i64.eqz(NEW))), [bailOut(i32.eqz(left)), i32.store(at, left)]);
}

function emitAccess(step: Step, translation: Translation & { size: number }, bailOut: BailOut): Code {
  const group = step.group as AccessGroup;
  const { size } = translation;
  const base = group.first ? Local.FIRST_GROUP + group.index : Local.STACK_WINDOW;
  const [at, offset] = [local.get(base), step.distance - group.start];
  const [address, operand] = [firstOperand(step), secondOperand(step)];
  const check =
    group.first === step
      ? translate(
          plus(address, step.instruction.imm + BigInt(group.start)),
          group.end - group.start,
          group.writes,
          base,
          (missed) => bailOut(missed, group),
        )
      : [];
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

/** The register's present value must be in the local OLD. */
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
  const { slot, readMask, writeMask = 0n, gated } = direct;
  const wanted = translation.emit(OLD, translation.immediate ? i64.const(rs1) : firstOperand(step));
  const target = {
    writeMask: i64.const(writeMask),
    gate: gated ? loadSlot(STATUS_GATE) : undefined,
    store: (value: Code) => storeSlot(slot, value),
  };
  return [
    local.set(Local.OLD, loadSlot(slot)),
    translation.writes(rs1) ? emitCsrWrite(target, wanted, bailOut) : [],
    setResult(step, i64.and(OLD, i64.const(readMask))),
  ];
}

export function emitStep(step: Step, bailOut: BailOut): Code {
  const { translation } = step.instruction.operation;
  if ('size' in translation) return emitAccess(step, translation, bailOut);
  if (translation.kind === 'csr') return emitCsr(step, translation, bailOut);
  if (translation.kind === 'sfence') return bailOut(anyOf(loadSlot(Slot.MSTATUS), i64.const(Status.TVM)));
  if (translation.kind === 'alu' && !step.result) {
    return setResult(step, translation.emit(firstOperand(step), secondOperand(step)));
  }
  return setKnownResult(step);
}
