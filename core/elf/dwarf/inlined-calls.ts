// The calls that the compiler inlined, which leave no frame on the stack but belong in a backtrace (DWARF 5, section
// 3.3.8, and 2.17.3 for the lists of address ranges).
import { Attribute, type Entry, indexedAddress, Tag, type Unit } from './entries.js';
import type { LineTable, SourceLine } from './lines.js';
import { Reader, unlessDamaged } from './reader.js';

type Range = [start: number, end: number];

export interface InlinedCall {
  name: string | undefined;
  calledFrom: SourceLine;
  ranges: Range[];
}

const RangeEntry = {
  BASE_ADDRESSX: 1,
  STARTX_ENDX: 2,
  STARTX_LENGTH: 3,
  OFFSET_PAIR: 4,
  BASE_ADDRESS: 5,
  START_END: 6,
  START_LENGTH: 7,
} as const;
/** Before version 5, a start of all ones sets the base. As a JavaScript number, that rounds to this. */
const SELECTS_BASE = 2 ** 64;

/** A call comes before those nested in it. */
export function readInlinedCalls(entries: readonly Entry[], lines: LineTable): InlinedCall[] {
  return entries
    .filter(({ tag }) => tag === Tag.INLINED_SUBROUTINE)
    .map((entry) => ({
      name: entry.name,
      calledFrom: {
        file: lines.fileName(
          entry.unit.root?.number(Attribute.STMT_LIST) ?? -1,
          entry.number(Attribute.CALL_FILE) ?? -1,
        ),
        line: entry.number(Attribute.CALL_LINE) ?? 0,
      },
      ranges: unlessDamaged(() => rangesOf(entry)) ?? [],
    }));
}

function rangesOf(entry: Entry): Range[] {
  const listAt = entry.number(Attribute.RANGES);
  if (listAt === undefined) return [[entry.number(Attribute.LOW_PC) ?? 0, entry.number(Attribute.HIGH_PC) ?? 0]];
  const { sections, version, root } = entry.unit;
  const base = root?.number(Attribute.LOW_PC) ?? 0;
  return version >= 5
    ? [...taggedRanges(new Reader(sections('.debug_rnglists'), listAt), base, entry.unit)]
    : [...pairedRanges(new Reader(sections('.debug_ranges'), listAt), base)];
}

function* pairedRanges(reader: Reader, base: number): Generator<Range> {
  for (;;) {
    const [start, end] = [reader.unsigned(8), reader.unsigned(8)];
    if (start === 0 && end === 0) return;
    if (start === SELECTS_BASE) base = end;
    else yield [base + start, base + end];
  }
}

function* taggedRanges(reader: Reader, base: number, unit: Unit): Generator<Range> {
  const direct = (): number => reader.unsigned(8);
  const indexed = (): number => indexedAddress(unit, reader.uleb());
  const withLength = (start: number): Range => [start, start + reader.uleb()];
  for (;;) {
    const kind = reader.byte();
    if (kind === RangeEntry.BASE_ADDRESS) base = direct();
    else if (kind === RangeEntry.BASE_ADDRESSX) base = indexed();
    else if (kind === RangeEntry.OFFSET_PAIR) yield [base + reader.uleb(), base + reader.uleb()];
    else if (kind === RangeEntry.START_END) yield [direct(), direct()];
    else if (kind === RangeEntry.STARTX_ENDX) yield [indexed(), indexed()];
    else if (kind === RangeEntry.START_LENGTH) yield withLength(direct());
    else if (kind === RangeEntry.STARTX_LENGTH) yield withLength(indexed());
    else return;
  }
}
