// Decoded instructions in linear memory, for the quick interpreter. The key is the bits, so an entry is never stale.

import { csrByNumber } from '../cpu/csr-table.js';
import { Mode } from '../cpu/privileged.js';
import { DATA, IMMEDIATE, Slot } from '../cpu/state.js';
import { decode } from '../isa/decode.js';
import type { Operation } from '../isa/instruction.js';
import { OPERATIONS } from '../isa/table.js';
import { DECODED_AT, DECODED_ENTRY_BYTES, DECODED_INDEX_BITS, HASH_MULTIPLIER } from '../layout.js';
import type { Ram } from '../mmu/ram.js';
import type { Code } from '../wasm/code.js';
import { i32 } from '../wasm/ops.js';
import { changesRegime, isTranslatable } from './graph.js';
import { seenBit } from './profile.js';

/** Byte offsets in an entry. Registers are given as slots. The fields from CSR_SLOT on are only for CSR accesses. */
export const Decoded = {
  BITS: 0,
  IMMEDIATE: 4,
  SEEN_BIT: 8,
  HANDLER: 10,
  RD: 12,
  RS1: 13,
  RS2: 14,
  LEAST_MODE: 15,
  CSR_SLOT: 16,
  CSR_GATE: 17,
  CSR_CHANGES_REGIME: 18,
  CSR_READ_MASK: 24,
  CSR_WRITE_MASK: 32,
  CSR_STATUS_MASK: 40,
  CSR_STATUS_VALUE: 44,
} as const;

/** Handler 0 hands the step over, and handler n is for entry n - 1 here. */
export const HANDLED: readonly Operation[] = OPERATIONS.filter(({ translation }) => translation.kind !== 'interpreted');

const MODES = [Mode.USER, Mode.SUPERVISOR, Mode.MACHINE];

/** From DECODED_AT. */
export const emitDecodedOffset = (bits: Code): Code =>
  i32.mul(
    i32.shr_u(i32.mul(bits, i32.const(HASH_MULTIPLIER)), i32.const(32 - DECODED_INDEX_BITS)),
    i32.const(DECODED_ENTRY_BYTES),
  );

/** What had the entry moves on to the next, so that two instructions with one hash do not push each other out. */
export function cacheDecoded({ view, bytes }: Ram, bits: number): void {
  const instruction = decode(bits);
  const { operation, rd, rs1, rs2, imm } = instruction;
  const { translation, floatRegisters } = operation;
  const at = DECODED_AT + (Math.imul(bits, HASH_MULTIPLIER) >>> (32 - DECODED_INDEX_BITS)) * DECODED_ENTRY_BYTES;
  const leastMode = MODES.find((mode) => isTranslatable(instruction, mode));
  if (view.getInt32(at + Decoded.BITS, true) !== 0)
    bytes.copyWithin(at + DECODED_ENTRY_BYTES, at, at + DECODED_ENTRY_BYTES);
  view.setInt32(at + Decoded.BITS, bits, true);
  view.setInt32(at + Decoded.IMMEDIATE, Number(imm), true);
  view.setUint16(at + Decoded.SEEN_BIT, seenBit(bits), true);
  view.setUint8(at + Decoded.HANDLER, leastMode === undefined ? 0 : HANDLED.indexOf(operation) + 1);
  // Every handler stores a result, so one that is not wanted goes to working storage.
  view.setUint8(at + Decoded.RD, floatRegisters?.rd ? Slot.F0 + rd : rd || DATA);
  view.setUint8(at + Decoded.RS1, floatRegisters?.sources && translation.kind !== 'float-store' ? Slot.F0 + rs1 : rs1);
  view.setUint8(at + Decoded.RS2, floatRegisters?.sources && rs2 !== IMMEDIATE ? Slot.F0 + rs2 : rs2);
  view.setUint8(at + Decoded.LEAST_MODE, leastMode ?? 0);
  if (translation.kind !== 'csr') return;
  const direct = csrByNumber(Number(imm))?.direct;
  if (!direct) return;
  const writes = translation.writes(rs1);
  view.setUint8(at + Decoded.CSR_SLOT, direct.slot);
  // The slot of x0 is a gate with no bits.
  view.setUint8(at + Decoded.CSR_GATE, direct.gate ?? 0);
  view.setUint8(at + Decoded.CSR_CHANGES_REGIME, Number(changesRegime(instruction)));
  view.setBigInt64(at + Decoded.CSR_READ_MASK, direct.readMask, true);
  view.setBigInt64(at + Decoded.CSR_WRITE_MASK, (writes && direct.writeMask) || 0n, true);
  view.setInt32(at + Decoded.CSR_STATUS_MASK, direct.status?.mask ?? 0, true);
  view.setInt32(at + Decoded.CSR_STATUS_VALUE, direct.status?.value ?? 0, true);
  if (translation.immediate) {
    view.setInt32(at + Decoded.IMMEDIATE, rs1, true);
    view.setUint8(at + Decoded.RS1, IMMEDIATE);
  }
}
