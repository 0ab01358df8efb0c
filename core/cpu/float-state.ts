// `fcsr` (Unprivileged ISA, "Floating-Point Control and Status Register"), and `mstatus.FS`, which says whether the
// floating-point registers are off, clean or dirty (Privileged Architecture, "Machine Status Registers").
import type { Hart } from './hart.js';
import { Status } from './privileged.js';
import { Slot } from './state.js';

export const FFLAGS_BITS = 5;
export const FRM_BITS = 3;

/** `mstatus.SD`, within the upper half. */
const SUMMARY_DIRTY = 1 << 31;

export const floatIsOn = (hart: Hart): boolean => (hart.status & Status.FS) !== 0;

export const roundingMode = (hart: Hart): number => hart.words[Slot.FCSR * 2] >> FFLAGS_BITS;

/** Notes that floating-point state has changed. If FS is off, only a debugger can have changed it, and FS stays off. */
export function markFloatDirty(hart: Hart): void {
  if (!floatIsOn(hart)) return;
  hart.words[Slot.MSTATUS * 2] |= Status.FS;
  hart.words[Slot.MSTATUS * 2 + 1] |= SUMMARY_DIRTY;
}

export function raiseFloatFlags(hart: Hart, flags: number): void {
  if (flags === 0) return;
  hart.words[Slot.FCSR * 2] |= flags;
  markFloatDirty(hart);
}
