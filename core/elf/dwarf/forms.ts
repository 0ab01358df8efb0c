// How an attribute's value is stored: the DW_FORM codes of DWARF 2 to 5 (DWARF 5, sections 7.5.5 and 7.5.6).
import { stringAt } from '../symbols.js';
import type { Reader, Sections } from './reader.js';

/** A reference is an offset in `.debug_info`. Undefined stands for a value that is kept in another file. */
export type Value = number | string | Uint8Array | undefined;

/** A value that is kept in one of its unit's tables, as clang does. `lookUp` finds it. */
export class TableIndex {
  constructor(
    readonly table: 'strings' | 'addresses' | 'ranges' | 'locations',
    readonly index: number,
  ) {}
}

export interface UnitHeader {
  sections: Sections;
  offset: number;
  version: number;
  addressSize: number;
  /** 8 in the 64-bit format, and else 4. */
  offsetSize: number;
}

export const Form = { ADDR: 0x01, IMPLICIT_CONST: 0x21 } as const;

type ReadForm = (reader: Reader, unit: UnitHeader) => Value | TableIndex;

const fixed =
  (size: number): ReadForm =>
  (reader) =>
    reader.unsigned(size);
const block =
  (size: number): ReadForm =>
  (reader) =>
    reader.block(reader.unsigned(size));
const reference =
  (size: number): ReadForm =>
  (reader, unit) =>
    unit.offset + reader.unsigned(size);
const stringIn =
  (section: string): ReadForm =>
  (reader, unit) =>
    stringAt(unit.sections(section), reader.offset());
const skipped =
  (size: number): ReadForm =>
  (reader) =>
    void reader.block(size);
const indexIn =
  (table: TableIndex['table'], size?: number): ReadForm =>
  (reader) =>
    new TableIndex(table, size ? reader.unsigned(size) : reader.uleb());

const FORMS: Record<number, ReadForm | undefined> = {
  [Form.ADDR]: (reader, unit) => reader.unsigned(unit.addressSize),
  3: block(2),
  4: block(4),
  5: fixed(2), // data2
  6: fixed(4),
  7: fixed(8),
  8: (reader) => reader.string(),
  9: (reader) => reader.block(reader.uleb()),
  10: block(1),
  11: fixed(1), // data1
  12: fixed(1), // flag
  13: (reader) => reader.sleb(),
  14: stringIn('.debug_str'),
  15: (reader) => reader.uleb(),
  16: (reader, unit) => (unit.version === 2 ? reader.unsigned(unit.addressSize) : reader.offset()), // ref_addr
  17: reference(1),
  18: reference(2),
  19: reference(4),
  20: reference(8),
  21: (reader, unit) => unit.offset + reader.uleb(),
  22: (reader, unit) => readForm(reader, reader.uleb(), unit), // indirect
  23: (reader) => reader.offset(),
  24: (reader) => reader.block(reader.uleb()), // exprloc
  25: () => 1, // flag_present
  26: indexIn('strings'), // strx
  27: indexIn('addresses'), // addrx
  28: skipped(4), // ref_sup4
  29: (reader) => void reader.offset(), // strp_sup
  30: skipped(16), // data16
  31: stringIn('.debug_line_str'),
  32: skipped(8), // ref_sig8
  34: indexIn('locations'), // loclistx
  35: indexIn('ranges'), // rnglistx
  36: skipped(8), // ref_sup8
  // strx1 to strx4, then addrx1 to addrx4
  ...Object.fromEntries(
    Array.from({ length: 8 }, (_, i) => [37 + i, indexIn(i < 4 ? 'strings' : 'addresses', (i % 4) + 1)]),
  ),
};

export function readForm(reader: Reader, form: number, unit: UnitHeader): Value | TableIndex {
  const read = FORMS[form];
  if (!read) throw new RangeError(`unknown DWARF form ${form}`);
  return read(reader, unit);
}
