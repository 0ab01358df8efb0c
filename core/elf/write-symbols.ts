// Writes an ELF file that holds only the names of some code, for a debugger (ELF gABI, chapter 4: "ELF Header",
// "Sections", "Symbol Table").
import { viewOf } from '../bytes.js';
import { SECTION_HEADER_BYTES, SHT_NOBITS, SHT_SYMTAB, SYMBOL_BYTES } from './symbols.js';

export interface CodeNames {
  /** Where the code runs. */
  address: bigint;
  size: number;
  labels: readonly { name: string; offset: number }[];
}

const HEADER_BYTES = 64;
const SHT_STRTAB = 3;
const SHF_ALLOC_EXECINSTR = 6;
const GLOBAL_FUNCTION = 0x12;
const Index = { TEXT: 1, SYMBOLS: 2, STRINGS: 3, COUNT: 4 } as const;

/** `model` is the executable that the code is from. Its header says which machine and ABI the code is for. */
export function writeSymbolFile(model: Uint8Array, { address, size, labels }: CodeNames): Uint8Array {
  const encoder = new TextEncoder();
  const names = ['', '.text', '.symtab', '.strtab', ...labels.map(({ name }) => name)].map((name) => `${name}\0`);
  const nameAt = (index: number): number => encoder.encode(names.slice(0, index).join('')).length;
  const symbolsAt = HEADER_BYTES + Index.COUNT * SECTION_HEADER_BYTES;
  const stringsAt = symbolsAt + (labels.length + 1) * SYMBOL_BYTES;
  const file = new Uint8Array(stringsAt + nameAt(names.length));
  const view = viewOf(file);
  /** Fields are pairs of a size in bytes and a value. */
  const put = (at: number, ...fields: [number, number | bigint][]): void => {
    for (const [bytes, value] of fields) {
      for (let i = 0; i < bytes; i++) view.setUint8(at++, Number(BigInt.asUintN(8, BigInt(value) >> BigInt(8 * i))));
    }
  };
  const section = (index: number, type: number, flags: number, start: bigint, at: number, length: number): void => {
    const [link, firstGlobal, entryBytes] = type === SHT_SYMTAB ? [Index.STRINGS, 1, SYMBOL_BYTES] : [0, 0, 0];
    const header = HEADER_BYTES + index * SECTION_HEADER_BYTES;
    put(header, [4, nameAt(index)], [4, type], [8, flags], [8, start], [8, at], [8, length]);
    put(header + 40, [4, link], [4, firstGlobal], [8, 1], [8, entryBytes]);
  };

  file.set(model.subarray(0, HEADER_BYTES));
  // The entry point, no program headers, and the section headers right after this one.
  put(24, [8, address], [8, 0], [8, HEADER_BYTES]);
  put(56, [2, 0], [2, SECTION_HEADER_BYTES], [2, Index.COUNT], [2, Index.STRINGS]);
  section(Index.TEXT, SHT_NOBITS, SHF_ALLOC_EXECINSTR, address, symbolsAt, size);
  section(Index.SYMBOLS, SHT_SYMTAB, 0, 0n, symbolsAt, stringsAt - symbolsAt);
  section(Index.STRINGS, SHT_STRTAB, 0, 0n, stringsAt, file.length - stringsAt);
  for (const [i, { offset }] of labels.entries()) {
    const at = symbolsAt + (i + 1) * SYMBOL_BYTES;
    put(at, [4, nameAt(Index.COUNT + i)], [2, GLOBAL_FUNCTION], [2, Index.TEXT], [8, address + BigInt(offset)]);
  }
  file.set(encoder.encode(names.join('')), stringsAt);
  return file;
}
