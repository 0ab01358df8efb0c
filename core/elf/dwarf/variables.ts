// A program's global variables, and the fields and elements inside them (DWARF 5, sections 4.1, 5.5 and 5.7).
import { Attribute, type Entry, indexedAddress, Tag } from './entries.js';
import { Reader, unlessDamaged } from './reader.js';

const OP_ADDR = 0x03;
const OP_ADDRX = 0xa1;
const OP_PLUS_UCONST = 0x23;
const ALIASES: readonly number[] = [Tag.TYPEDEF, Tag.CONST, Tag.VOLATILE];
/** Damaged types may contain themselves. */
const MAX_NESTING = 12;

function withoutAliases(type: Entry | undefined): Entry | undefined {
  for (let depth = 0; type && ALIASES.includes(type.tag) && depth < MAX_NESTING; depth++) type = type.type;
  return type;
}

function elementCount(array: Entry): number {
  const lengthOf = (range: Entry): number =>
    range.number(Attribute.COUNT) ?? (range.number(Attribute.UPPER_BOUND) ?? -1) + 1;
  return array.children.reduce((count, range) => count * lengthOf(range), 1);
}

function sizeOf(type: Entry | undefined, depth = 0): number {
  // clang leaves out the size of a pointer.
  if (type?.tag === Tag.POINTER) return type.unit.addressSize;
  if (type?.tag !== Tag.ARRAY) return type?.number(Attribute.BYTE_SIZE) ?? 0;
  return depth < MAX_NESTING ? elementCount(type) * sizeOf(withoutAliases(type.type), depth + 1) : 0;
}

/** The operand of an expression that consists of the one given operation. */
function soleOperand(expression: unknown, operation: number, read: (reader: Reader) => number): number | undefined {
  if (!(expression instanceof Uint8Array) || expression[0] !== operation) return undefined;
  const reader = new Reader(expression, 1);
  const operand = unlessDamaged(() => read(reader));
  return reader.atEnd ? operand : undefined;
}

/** A typed piece of memory, named as C would name it: `proc[3].lock`. */
export class Place {
  private readonly type: Entry | undefined;

  constructor(
    readonly name: string,
    readonly address: number,
    type: Entry | undefined,
  ) {
    this.type = withoutAliases(type);
  }

  get size(): number {
    return sizeOf(this.type);
  }

  /** Zero unless it is an array. */
  get length(): number {
    return this.type?.tag === Tag.ARRAY ? elementCount(this.type) : 0;
  }

  get structName(): string | undefined {
    return this.type?.tag === Tag.STRUCTURE ? this.type.name : undefined;
  }

  /** The name of the struct that it points to. */
  get pointsTo(): string | undefined {
    return this.type?.tag === Tag.POINTER ? withoutAliases(this.type.type)?.name : undefined;
  }

  get fields(): Place[] {
    return this.members.map((member) => this.placeOf(member));
  }

  field(name: string): Place | undefined {
    const member = this.members.find((candidate) => candidate.name === name);
    return member && this.placeOf(member);
  }

  element(index: number): Place {
    const type = withoutAliases(this.type?.type);
    return new Place(`${this.name}[${index}]`, this.address + index * sizeOf(type), type);
  }

  /** For an enum, the name of a value. */
  nameOf(value: number): string | undefined {
    if (this.type?.tag !== Tag.ENUMERATION) return undefined;
    return this.type.children.find((child) => child.number(Attribute.CONST_VALUE) === value)?.name;
  }

  contains(address: number): boolean {
    return address >= this.address && address < this.address + this.size;
  }

  /** This place and each smaller one that holds the address, outermost first. */
  around(address: number, depth = 0): Place[] {
    if (!this.contains(address) || depth > MAX_NESTING) return [];
    const inner = this.length
      ? this.element(Math.floor(((address - this.address) * this.length) / this.size))
      : this.fields.find((field) => field.contains(address));
    return [this, ...(inner?.around(address, depth + 1) ?? [])];
  }

  private get members(): Entry[] {
    return this.type?.tag === Tag.STRUCTURE ? this.type.children.filter(({ tag }) => tag === Tag.MEMBER) : [];
  }

  private placeOf(member: Entry): Place {
    const stored = member.values.get(Attribute.DATA_MEMBER_LOCATION);
    const offset = typeof stored === 'number' ? stored : soleOperand(stored, OP_PLUS_UCONST, (reader) => reader.uleb());
    return new Place(`${this.name}.${member.name}`, this.address + (offset ?? 0), member.type);
  }
}

export function readVariables(entries: readonly Entry[]): Place[] {
  return entries.flatMap((entry) => {
    if (entry.tag !== Tag.VARIABLE || !entry.name) return [];
    const location = entry.values.get(Attribute.LOCATION);
    const address =
      soleOperand(location, OP_ADDR, (reader) => reader.unsigned(8)) ??
      soleOperand(location, OP_ADDRX, (reader) => indexedAddress(entry.unit, reader.uleb()));
    return address === undefined ? [] : [new Place(entry.name, address, entry.type)];
  });
}
