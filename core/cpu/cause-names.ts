// The causes of traps in words (Privileged Architecture, "Machine Cause Register").
import { Cause, Interrupt, Mode } from './privileged.js';

const EXCEPTIONS: Record<number, string> = {
  [Cause.FETCH_MISALIGNED]: 'misaligned instruction',
  [Cause.FETCH_ACCESS]: 'instruction access fault',
  [Cause.ILLEGAL_INSTRUCTION]: 'illegal instruction',
  [Cause.BREAKPOINT]: 'breakpoint',
  [Cause.LOAD_MISALIGNED]: 'misaligned load',
  [Cause.LOAD_ACCESS]: 'load access fault',
  [Cause.STORE_MISALIGNED]: 'misaligned store',
  [Cause.STORE_ACCESS]: 'store access fault',
  [Cause.USER_ECALL]: 'system call from user mode',
  [Cause.SUPERVISOR_ECALL]: 'ecall from supervisor mode',
  [Cause.MACHINE_ECALL]: 'ecall from machine mode',
  [Cause.FETCH_PAGE_FAULT]: 'instruction page fault',
  [Cause.LOAD_PAGE_FAULT]: 'load page fault',
  [Cause.STORE_PAGE_FAULT]: 'store page fault',
};

const INTERRUPTS: Record<number, string> = {
  [Interrupt.SSI]: 'supervisor software',
  [Interrupt.MSI]: 'machine software',
  [Interrupt.STI]: 'supervisor timer',
  [Interrupt.MTI]: 'machine timer',
  [Interrupt.SEI]: 'supervisor external',
  [Interrupt.MEI]: 'machine external',
};

export const MODE_NAMES: Record<number, string> = {
  [Mode.USER]: 'user',
  [Mode.SUPERVISOR]: 'supervisor',
  [Mode.MACHINE]: 'machine',
};

/** A value of `scause` or `mcause` in words. */
export function describeCause(cause: bigint): string {
  const code = Number(BigInt.asUintN(63, cause));
  if (BigInt.asIntN(64, cause) >= 0n) return EXCEPTIONS[code] ?? `exception ${code}`;
  return INTERRUPTS[2 ** code] ? `${INTERRUPTS[2 ** code]} interrupt` : `interrupt ${code}`;
}
