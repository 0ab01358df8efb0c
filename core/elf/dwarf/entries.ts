// `.debug_info`: the tree of entries that describe a program's functions, variables and types (DWARF 5, sections
// 7.5.1 to 7.5.3). The tables that values may be kept in are those of sections 7.26 to 7.29.
import { stringAt } from '../symbols.js';
import { Form, readForm, TableIndex, type UnitHeader, type Value } from './forms.js';
import { forEachUnit, Reader, type Sections, unlessDamaged } from './reader.js';

export const Tag = {
  ARRAY: 0x01,
  ENUMERATION: 0x04,
  MEMBER: 0x0d,
  POINTER: 0x0f,
  STRUCTURE: 0x13,
  TYPEDEF: 0x16,
  INLINED_SUBROUTINE: 0x1d,
  SUBRANGE: 0x21,
  CONST: 0x26,
  VARIABLE: 0x34,
  VOLATILE: 0x35,
} as const;

export const Attribute = {
  LOCATION: 0x02,
  NAME: 0x03,
  BYTE_SIZE: 0x0b,
  STMT_LIST: 0x10,
  LOW_PC: 0x11,
  HIGH_PC: 0x12,
  CONST_VALUE: 0x1c,
  UPPER_BOUND: 0x2f,
  ABSTRACT_ORIGIN: 0x31,
  COUNT: 0x37,
  DATA_MEMBER_LOCATION: 0x38,
  SPECIFICATION: 0x47,
  TYPE: 0x49,
  RANGES: 0x55,
  CALL_FILE: 0x58,
  CALL_LINE: 0x59,
  STR_OFFSETS_BASE: 0x72,
  ADDR_BASE: 0x73,
  RNGLISTS_BASE: 0x74,
  LOCLISTS_BASE: 0x8c,
} as const;

/** For each table, its section, and the attribute of a unit's root that says where the unit's part starts. */
const TABLES: Record<TableIndex['table'], [section: string, base: number]> = {
  strings: ['.debug_str_offsets', Attribute.STR_OFFSETS_BASE],
  addresses: ['.debug_addr', Attribute.ADDR_BASE],
  ranges: ['.debug_rnglists', Attribute.RNGLISTS_BASE],
  locations: ['.debug_loclists', Attribute.LOCLISTS_BASE],
};

/** The kinds of version 5 unit whose entries follow the common header. */
const UnitType = { COMPILE: 1, PARTIAL: 3 } as const;

interface Abbreviation {
  tag: number;
  hasChildren: boolean;
  attributes: { name: number; form: number; constant: number | undefined }[];
}

export interface Unit extends UnitHeader {
  /** All entries of the file, by offset. */
  entries: Map<number, Entry>;
  root?: Entry;
}

export class Entry {
  readonly children: Entry[] = [];
  /** HIGH_PC is always an address here, though it may be stored as a length. */
  readonly values = new Map<number, Value>();

  constructor(
    readonly tag: number,
    readonly unit: Unit,
  ) {}

  get name(): string | undefined {
    const name = this.values.get(Attribute.NAME) ?? this.declaration?.values.get(Attribute.NAME);
    return typeof name === 'string' ? name : undefined;
  }

  get type(): Entry | undefined {
    return this.follow(Attribute.TYPE) ?? this.declaration?.follow(Attribute.TYPE);
  }

  number(attribute: number): number | undefined {
    const value = this.values.get(attribute);
    return typeof value === 'number' ? value : undefined;
  }

  private get declaration(): Entry | undefined {
    return this.follow(Attribute.ABSTRACT_ORIGIN) ?? this.follow(Attribute.SPECIFICATION);
  }

  private follow(attribute: number): Entry | undefined {
    return this.unit.entries.get(this.number(attribute) ?? -1);
  }
}

/** A string, an address, or the offset of a list in its section. Undefined if the table is missing or too short. */
export function lookUp(unit: Unit, { table, index }: TableIndex): Value {
  const [section, baseAttribute] = TABLES[table];
  const base = unit.root?.number(baseAttribute);
  if (base === undefined) return undefined;
  const size = table === 'addresses' ? unit.addressSize : unit.offsetSize;
  const stored = unlessDamaged(() => new Reader(unit.sections(section), base + index * size).unsigned(size));
  if (stored === undefined || table === 'addresses') return stored;
  return table === 'strings' ? stringAt(unit.sections('.debug_str'), stored) : base + stored;
}

/** The address that an expression or a list gives by its index. */
export function indexedAddress(unit: Unit, index: number): number {
  const address = lookUp(unit, new TableIndex('addresses', index));
  if (typeof address !== 'number') throw new RangeError('the table of addresses ends early');
  return address;
}

/** Every entry in file order, so that a parent comes before its children. */
export function readEntries(sections: Sections): Entry[] {
  const entries = new Map<number, Entry>();
  forEachUnit(sections('.debug_info'), (reader, offset) => {
    const version = reader.unsigned(2);
    if (version < 2 || version > 5) return;
    let [type, addressSize]: Iterable<number> = version >= 5 ? reader.block(2) : [UnitType.COMPILE, 0];
    if (type !== UnitType.COMPILE && type !== UnitType.PARTIAL) return;
    const abbreviations = readAbbreviations(new Reader(sections('.debug_abbrev'), reader.offset()));
    if (version < 5) addressSize = reader.byte();
    const unit = { sections, offset, version, addressSize, offsetSize: reader.offsetSize, entries };
    if (addressSize === 8) readTree(reader, unit, abbreviations);
  });
  return [...entries.values()];
}

function readAbbreviations(reader: Reader): Map<number, Abbreviation> {
  const table = new Map<number, Abbreviation>();
  for (let code = reader.uleb(); code !== 0; code = reader.uleb()) {
    const abbreviation: Abbreviation = { tag: reader.uleb(), hasChildren: reader.byte() !== 0, attributes: [] };
    for (;;) {
      const [name, form] = [reader.uleb(), reader.uleb()];
      if (name === 0) break;
      abbreviation.attributes.push({ name, form, constant: form === Form.IMPLICIT_CONST ? reader.sleb() : undefined });
    }
    table.set(code, abbreviation);
  }
  return table;
}

function readTree(reader: Reader, unit: Unit, abbreviations: Map<number, Abbreviation>): void {
  const parents: Entry[] = [];
  while (!reader.atEnd) {
    const offset = reader.at;
    const code = reader.uleb();
    if (code === 0) {
      parents.pop();
      continue;
    }
    const abbreviation = abbreviations.get(code);
    if (!abbreviation) return;
    const entry = new Entry(abbreviation.tag, unit);
    unit.root ??= entry;
    readValues(reader, entry, abbreviation);
    unit.entries.set(offset, entry);
    parents.at(-1)?.children.push(entry);
    if (abbreviation.hasChildren) parents.push(entry);
  }
}

function readValues(reader: Reader, { values, unit }: Entry, { attributes }: Abbreviation): void {
  // A unit's root may use a table before it has said where the table is, so look-ups wait for the end of the entry.
  const indexed: [name: number, index: TableIndex][] = [];
  let length: number | undefined;
  for (const { name, form, constant } of attributes) {
    const value = constant ?? readForm(reader, form, unit);
    if (value instanceof TableIndex) indexed.push([name, value]);
    else if (name === Attribute.HIGH_PC && form !== Form.ADDR) length = Number(value);
    else values.set(name, value);
  }
  for (const [name, index] of indexed) values.set(name, lookUp(unit, index));
  if (length !== undefined) values.set(Attribute.HIGH_PC, Number(values.get(Attribute.LOW_PC) ?? 0) + length);
}
