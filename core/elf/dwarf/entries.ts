// `.debug_info`: the tree of entries that describe a program's functions, variables and types.
import { Form, readForm, type UnitHeader, type Value } from './forms.js';
import { forEachUnit, Reader, type Sections } from './reader.js';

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
} as const;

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

/** Every entry in file order, so that a parent comes before its children. */
export function readEntries(sections: Sections): Entry[] {
  const entries = new Map<number, Entry>();
  forEachUnit(sections('.debug_info'), (reader, offset) => {
    const version = reader.unsigned(2);
    if (version < 2 || version > 5) return;
    let addressSize = version >= 5 ? reader.block(2)[1] : 0;
    const abbreviations = readAbbreviations(new Reader(sections('.debug_abbrev'), reader.offset()));
    if (version < 5) addressSize = reader.byte();
    if (addressSize === 8) readTree(reader, { sections, offset, version, addressSize, entries }, abbreviations);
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
    for (const { name, form, constant } of abbreviation.attributes) {
      const value = constant ?? readForm(reader, form, unit);
      const isLength = name === Attribute.HIGH_PC && form !== Form.ADDR;
      entry.values.set(name, isLength ? Number(value) + (entry.number(Attribute.LOW_PC) ?? 0) : value);
    }
    unit.root ??= entry;
    unit.entries.set(offset, entry);
    parents.at(-1)?.children.push(entry);
    if (abbreviation.hasChildren) parents.push(entry);
  }
}
