// Writes a flattened device tree, as chapter 5 of the Devicetree Specification lays it out.

/** Numbers are 32-bit cells, `true` is a property with no value, and an object is a child node. */
export type Property = true | string | number | readonly string[] | readonly number[];
export interface TreeNode {
  readonly [name: string]: Property | TreeNode;
}

const MAGIC = 0xd00dfeed;
const VERSION = 17;
const LAST_COMPATIBLE_VERSION = 16;
const Token = { BEGIN_NODE: 1, END_NODE: 2, PROP: 3, END: 9 } as const;
const HEADER_BYTES = 40;
const EMPTY_RESERVATIONS = [0, 0, 0, 0];

const cell = (value: number): number[] => [value >>> 24, (value >> 16) & 0xff, (value >> 8) & 0xff, value & 0xff];
const text = (value: string): number[] => [...value, '\0'].map((letter) => letter.charCodeAt(0));
const padded = (bytes: number[]): number[] => bytes.concat(new Array(-bytes.length & 3).fill(0));
const isNode = (value: Property | TreeNode): value is TreeNode => typeof value === 'object' && !Array.isArray(value);

function encode(property: Property): number[] {
  if (property === true) return [];
  return [property].flat().flatMap((item) => (typeof item === 'string' ? text(item) : cell(item)));
}

export function flattenTree(root: TreeNode): Uint8Array {
  const structure: number[] = [];
  const strings: number[] = [];
  const stringOffsets = new Map<string, number>();

  function offsetOf(name: string): number {
    const offset = stringOffsets.get(name) ?? strings.length;
    if (offset === strings.length) strings.push(...text(name));
    stringOffsets.set(name, offset);
    return offset;
  }

  function writeNode(nodeName: string, node: TreeNode): void {
    const entries = Object.entries(node);
    structure.push(...cell(Token.BEGIN_NODE), ...padded(text(nodeName)));
    for (const [name, value] of entries) {
      if (isNode(value)) continue;
      const bytes = encode(value);
      structure.push(...cell(Token.PROP), ...cell(bytes.length), ...cell(offsetOf(name)), ...padded(bytes));
    }
    for (const [name, value] of entries) if (isNode(value)) writeNode(name, value);
    structure.push(...cell(Token.END_NODE));
  }

  writeNode('', root);
  structure.push(...cell(Token.END));
  const structureAt = HEADER_BYTES + 4 * EMPTY_RESERVATIONS.length;
  const stringsAt = structureAt + structure.length;
  const bootHart = 0;
  const header = [
    ...[MAGIC, stringsAt + strings.length, structureAt, stringsAt, HEADER_BYTES],
    ...[VERSION, LAST_COMPATIBLE_VERSION, bootHart, strings.length, structure.length],
  ];
  return Uint8Array.from([...header, ...EMPTY_RESERVATIONS].flatMap(cell).concat(structure, strings));
}
