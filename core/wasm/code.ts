// WebAssembly as a tree of bytes. Operands come first, so nested calls read like expressions.

/** Names a block or loop. Branches to it get their depth when the tree is flattened. */
export type Label = object;

interface Marker {
  readonly mark: 'open' | 'close' | 'depth' | 'unlikely';
  readonly label?: Label;
}

export type Code = number | Uint8Array | Marker | readonly Code[];

export const ValueType = { I32: 0x7f, I64: 0x7e, F64: 0x7c, NONE: 0x40 } as const;
export type ValueType = (typeof ValueType)[keyof typeof ValueType];

export function unsigned(value: number): Code {
  return value < 0x80 ? value : [(value & 0x7f) | 0x80, unsigned(value >>> 7)];
}

/** Signed LEB128 of any safe integer. */
export function signed(value: number): Code {
  if (value >= -0x40 && value < 0x40) return value & 0x7f;
  return [(value & 0x7f) | 0x80, signed(Math.floor(value / 0x80))];
}

export function signedWide(value: bigint): Code {
  const narrow = Number(value);
  return Number.isSafeInteger(narrow) ? signed(narrow) : [Number(value & 0x7fn) | 0x80, signedWide(value >> 7n)];
}

const OPEN: Marker = { mark: 'open', label: undefined };
const CLOSE: Marker = { mark: 'close', label: undefined };
const UNLIKELY: Marker = { mark: 'unlikely', label: undefined };
const END = 0x0b;

export const block = (label: Label, body: Code): Code => [0x02, 0x40, { mark: 'open', label }, body, CLOSE, END];
export const loop = (label: Label, body: Code): Code => [0x03, 0x40, { mark: 'open', label }, body, CLOSE, END];
export const br = (label: Label): Code => [0x0c, { mark: 'depth', label }];
export const brIf = (label: Label, condition: Code): Code => [condition, 0x0d, { mark: 'depth', label }];
export const when = (condition: Code, body: Code): Code => [condition, 0x04, 0x40, OPEN, body, CLOSE, END];

/** Like `when`, with a hint that lets the engine move the body out of the hot path. */
export const rarely = (condition: Code, body: Code): Code => [condition, UNLIKELY, when([], body)];

/** Evaluates only the chosen side, unlike `select`. */
export function choose(type: ValueType, condition: Code, yes: Code, no: Code): Code {
  return [condition, 0x04, type, OPEN, yes, 0x05, no, CLOSE, END];
}

/** Runs the case with the given index, which must be in range. Each case must end in a branch. */
export function switchOn(index: Code, cases: readonly Code[]): Code {
  // The cases' blocks nest, the first innermost, so a case's index is also its depth.
  const table = [index, 0x0e, unsigned(cases.length - 1), cases.map((_, depth) => unsigned(depth))];
  return cases.reduce((inner, body) => [block({}, inner), body], table);
}

export interface FlatCode {
  bytes: Uint8Array<ArrayBuffer>;
  /** Offsets of the branches that are rarely taken. */
  unlikely: number[];
}

/** Shared by all calls of `flatten`, and grown as needed. */
let buffer = new Uint8Array(1 << 16);

class Flattener {
  length = 0;
  readonly unlikely: number[] = [];
  private readonly open: (Label | undefined)[] = [];

  add(part: Code): void {
    if (typeof part === 'number') {
      this.reserve(1);
      buffer[this.length++] = part;
    } else if (Array.isArray(part)) {
      for (let i = 0; i < part.length; i++) this.add(part[i]);
    } else if (part instanceof Uint8Array) {
      this.reserve(part.length);
      buffer.set(part, this.length);
      this.length += part.length;
    } else {
      this.addMarker(part as Marker);
    }
  }

  private addMarker({ mark, label }: Marker): void {
    if (mark === 'open') this.open.push(label);
    else if (mark === 'close') this.open.pop();
    else if (mark === 'unlikely') this.unlikely.push(this.length);
    else this.add(unsigned(depthOf(this.open, label)));
  }

  private reserve(bytes: number): void {
    if (this.length + bytes <= buffer.length) return;
    const larger = new Uint8Array(2 * (this.length + bytes));
    larger.set(buffer);
    buffer = larger;
  }
}

export function flatten(code: Code): FlatCode {
  const flattener = new Flattener();
  flattener.add(code);
  return { bytes: buffer.slice(0, flattener.length), unlikely: flattener.unlikely };
}

function depthOf(open: (Label | undefined)[], label: Label | undefined): number {
  const index = open.lastIndexOf(label);
  if (index < 0) throw new Error('branch to a label that does not enclose it');
  return open.length - 1 - index;
}
