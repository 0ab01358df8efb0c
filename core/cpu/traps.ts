// Entering and leaving trap handlers (Privileged Architecture, "Machine Trap Delegation Registers", "Machine
// Interrupt Registers" and "Trap-Return Instructions"). Each function leaves the new program counter in NEXT_PC.
import type { Hart } from './hart.js';
import { Cause, Interrupt, Mode, MPP_SHIFT, SPP_SHIFT, Status } from './privileged.js';
import { NEXT_PC, NO_RESERVATION, PC, Slot } from './state.js';

/** Thrown to abandon an instruction. Not an Error: a stack trace would cost more than the trap. */
export class Exception {
  constructor(
    readonly cause: number,
    readonly value: bigint,
  ) {}
}

export const illegalInstruction = (bits: number): Exception =>
  new Exception(Cause.ILLEGAL_INSTRUCTION, BigInt(bits >>> 0));

const PRIORITY = [Interrupt.MEI, Interrupt.MSI, Interrupt.MTI, Interrupt.SEI, Interrupt.SSI, Interrupt.STI];
const INTERRUPT_FLAG = 1 << 31;

export function takeInterrupt(hart: Hart): void {
  const ready = hart.pendingInterrupts & hart.unmaskedInterrupts;
  const forMachine = ready & ~hart.words[Slot.MIDELEG * 2];
  const candidates = forMachine || ready;
  let rank = 0;
  while (!(candidates & PRIORITY[rank])) rank++;
  enter(hart, 31 - Math.clz32(PRIORITY[rank]), INTERRUPT_FLAG, 0n, forMachine === 0);
}

export function takeException(hart: Hart, cause: number, value: bigint): void {
  const delegated = hart.mode !== Mode.MACHINE && ((hart.words[Slot.MEDELEG * 2] >> cause) & 1) === 1;
  enter(hart, cause, 0, value, delegated);
}

function enter(hart: Hart, code: number, interruptFlag: number, value: bigint, delegated: boolean): void {
  const { x, words, mode, status } = hart;
  const causeSlot = delegated ? Slot.SCAUSE : Slot.MCAUSE;
  words[causeSlot * 2] = code;
  words[causeSlot * 2 + 1] = interruptFlag;
  x[delegated ? Slot.SEPC : Slot.MEPC] = x[PC];
  x[delegated ? Slot.STVAL : Slot.MTVAL] = value;
  x[Slot.RESERVATION] = NO_RESERVATION;
  x[NEXT_PC] = x[delegated ? Slot.STVEC : Slot.MTVEC];
  const vectored = words[NEXT_PC * 2] & 1;
  words[NEXT_PC * 2] &= ~3;
  if (vectored && interruptFlag) x[NEXT_PC] += BigInt(4 * code);
  if (delegated) {
    const kept = status & ~(Status.SIE | Status.SPIE | Status.SPP);
    hart.enterMode(Mode.SUPERVISOR, kept | (status & Status.SIE ? Status.SPIE : 0) | (mode << SPP_SHIFT));
  } else {
    const kept = status & ~(Status.MIE | Status.MPIE | Status.MPP);
    hart.enterMode(Mode.MACHINE, kept | (status & Status.MIE ? Status.MPIE : 0) | (mode << MPP_SHIFT));
  }
  hart.traps++;
  hart.platform.trapTaken(hart, mode);
}

export function returnFromSupervisor(hart: Hart): void {
  const { x, status } = hart;
  const kept = status & ~(Status.SIE | Status.SPP | Status.MPRV);
  x[NEXT_PC] = x[Slot.SEPC];
  hart.enterMode((status >> SPP_SHIFT) & 1, kept | Status.SPIE | (status & Status.SPIE ? Status.SIE : 0));
  if (hart.mode === Mode.USER) hart.platform.returnedToUser(hart);
}

export function returnFromMachine(hart: Hart): void {
  const { x, status } = hart;
  const mode = (status >> MPP_SHIFT) & 3;
  const kept = status & ~(Status.MIE | Status.MPP | (mode === Mode.MACHINE ? 0 : Status.MPRV));
  x[NEXT_PC] = x[Slot.MEPC];
  hart.enterMode(mode, kept | Status.MPIE | (status & Status.MPIE ? Status.MIE : 0));
  if (mode === Mode.USER) hart.platform.returnedToUser(hart);
  if (mode !== Mode.MACHINE && hart.pmp.isUnset) {
    hart.platform.notice('the kernel set no PMP entry, so all access is allowed (QEMU 6 and later would hang here)');
  }
}
