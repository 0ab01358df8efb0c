// The TLB lookup that comes before an access to memory in translated code. `mmu/tlb.ts` fills the tables that it reads.
import { Pte } from '../cpu/privileged.js';
import {
  DATA_SPAN_ONLY,
  DATA_SPAN_SHIFT,
  DATA_SPANS_AT,
  DataSpanField,
  HASH_MULTIPLIER,
  INVALID_PTES_ONLY,
  OVERFLOW_AT,
  OVERFLOW_INDEX_BITS,
  PAGE_OFFSET_MASK,
  PAGE_SHIFT,
  PTE_BYTES,
  RAM_AT,
  TLB_ENTRIES,
  TLB_ENTRY_SHIFT,
  TlbField,
} from '../layout.js';
import { type Code, choose, rarely, ValueType, when } from '../wasm/code.js';
import { i32, i64, local } from '../wasm/ops.js';
import { Local, plus } from './frame.js';

export interface TlbCheck {
  address: Code;
  /** How many bytes are accessed. They must lie in one page. */
  length: number;
  /** The field of the entry that grants this kind of access. */
  tag: number;
  /** Look only in the primary table, and only for a grant of the whole page. That takes far less code. */
  simple: boolean;
  /** The code goes on to use the rest of the page, so a data span is not enough. */
  wholePage?: boolean;
}

export const dataTag = (writes: boolean): number => (writes ? TlbField.WRITE_TAG : TlbField.READ_TAG);

const TLB = local.get(Local.TLB);
const ADDRESS = local.get(Local.ADDRESS);
const LOW = i32.wrap_i64(ADDRESS);
const ENTRY = local.get(Local.TLB_ENTRY);

const PRIMARY_ENTRY = i32.add(
  TLB,
  i32.and(i32.shr_u(LOW, i32.const(PAGE_SHIFT - TLB_ENTRY_SHIFT)), i32.const((TLB_ENTRIES - 1) << TLB_ENTRY_SHIFT)),
);
const OFFSET = i32.add(LOW, i32.load(ENTRY, TlbField.ADDEND));

/** Moves on to the overflow table if the primary entry belongs to another page. */
function followOverflow(): Code {
  const owner = i32.or(i32.wrap_i64(i64.shr_u(ADDRESS, i64.const(PAGE_SHIFT - 1))), i32.const(1));
  const present = i32.load(ENTRY, TlbField.OWNER);
  const index = i32.shr_u(i32.mul(owner, i32.const(HASH_MULTIPLIER)), i32.const(32 - OVERFLOW_INDEX_BITS));
  const entry = i32.add(i32.add(TLB, i32.const(OVERFLOW_AT)), i32.shl(index, i32.const(TLB_ENTRY_SHIFT)));
  return when(i32.and(i32.ne(present, owner), present), local.set(Local.TLB_ENTRY, entry));
}

function leavesDataSpan(length: number): Code {
  const page = i32.shr_u(i32.sub(OFFSET, i32.const(RAM_AT)), i32.const(PAGE_SHIFT));
  const bound = (field: number): Code => i32.load16_u(i32.shl(page, i32.const(DATA_SPAN_SHIFT)), DATA_SPANS_AT + field);
  const start = i32.and(LOW, i32.const(PAGE_OFFSET_MASK));
  const end = i32.add(start, i32.const(length));
  return i32.or(i32.lt_u(start, bound(DataSpanField.START)), i32.lt_u(bound(DataSpanField.END), end));
}

/** Whether a store of one word, which has no grant of its whole page, does anything but set an invalid page-table entry. */
function missesInvalidPte(): Code {
  // The address keeps its lowest bits, so a misaligned one matches no tag.
  const wanted = i64.and(ADDRESS, i64.const(~(PAGE_OFFSET_MASK & -PTE_BYTES)));
  const granted = i64.sub(i64.load(ENTRY, TlbField.WRITE_TAG), i64.const(INVALID_PTES_ONLY));
  const isValid = i32.and(i32.load8_u(OFFSET), i32.const(Pte.V));
  return choose(ValueType.I32, i64.eq(wanted, granted), isValid, i32.const(1));
}

/**
 * Leaves in the local `into` where the bytes are in linear memory. `onMiss` gets the condition that they miss the TLB
 * or cross a page, and returns the code that leaves in that case.
 */
export function emitTlbCheck(check: TlbCheck, into: number, onMiss: (missed: Code) => Code): Code {
  const { address, length, tag, simple, wholePage } = check;
  // The entry is found by the first byte and compared with the last, so an access that crosses a page misses.
  const lastPage = i64.and(plus(ADDRESS, length - 1), i64.const(~PAGE_OFFSET_MASK));
  let missed = i64.ne(lastPage, i64.load(ENTRY, tag));
  if (!simple) {
    const grantsSpan = i64.eq(plus(lastPage, DATA_SPAN_ONLY), i64.load(ENTRY, tag));
    const spanWillDo = tag === TlbField.WRITE_TAG && !wholePage;
    const missedAgain = spanWillDo ? choose(ValueType.I32, grantsSpan, leavesDataSpan(length), missed) : missed;
    missed = choose(ValueType.I32, missed, [followOverflow(), missedAgain], i32.const(0));
  }
  const mayBePte = tag === TlbField.WRITE_TAG && length === PTE_BYTES && !wholePage;
  return [
    local.set(Local.ADDRESS, address),
    local.set(Local.TLB_ENTRY, PRIMARY_ENTRY),
    mayBePte ? rarely(missed, onMiss(missesInvalidPte())) : onMiss(missed),
    local.set(into, OFFSET),
  ];
}
