// The calls that the compiler inlined, which leave no frame on the stack but belong in a backtrace.
import { Attribute, type Entry, Tag } from './entries.js';
import type { LineTable, SourceLine } from './lines.js';
import { Reader, unlessDamaged } from './reader.js';

type Range = [start: number, end: number];

export interface InlinedCall {
  name: string | undefined;
  calledFrom: SourceLine;
  ranges: Range[];
}

const RangeEntry = { OFFSET_PAIR: 4, BASE_ADDRESS: 5, START_END: 6, START_LENGTH: 7 } as const;
/** All ones, as near as a number comes. */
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
    ? [...taggedRanges(new Reader(sections('.debug_rnglists'), listAt), base)]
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

function* taggedRanges(reader: Reader, base: number): Generator<Range> {
  for (;;) {
    const kind = reader.byte();
    if (kind === RangeEntry.BASE_ADDRESS) base = reader.unsigned(8);
    else if (kind === RangeEntry.OFFSET_PAIR) yield [base + reader.uleb(), base + reader.uleb()];
    else if (kind === RangeEntry.START_END) yield [reader.unsigned(8), reader.unsigned(8)];
    else if (kind === RangeEntry.START_LENGTH) {
      const start = reader.unsigned(8);
      yield [start, start + reader.uleb()];
    } else return;
  }
}
