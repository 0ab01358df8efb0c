// The sections and symbols of a 64-bit little-endian ELF file (ELF gABI, chapter 4: "Sections", "String Table",
// "Symbol Table"). Damaged or missing parts are left out, not refused.
import { viewOf } from '../bytes.js';

export interface Section {
  name: string;
  type: number;
  flags: number;
  address: bigint;
  link: number;
  bytes: Uint8Array;
}

export interface ElfSymbol {
  name: string;
  address: bigint;
  size: number;
  kind: 'function' | 'object' | 'other';
}

export const SECTION_HEADER_BYTES = 64;
export const SYMBOL_BYTES = 24;
export const SHT_SYMTAB = 2;
export const SHT_NOBITS = 8;
const KINDS: Record<number, ElfSymbol['kind']> = { 0: 'other', 1: 'object', 2: 'function' };

const decoder = new TextDecoder();

/** The text from an offset up to the next zero byte. */
export function stringAt(bytes: Uint8Array, offset: number): string {
  const end = bytes.indexOf(0, offset);
  return decoder.decode(bytes.subarray(offset, end < 0 ? bytes.length : end));
}

export function readSections(file: Uint8Array): Section[] {
  if (file.length < SECTION_HEADER_BYTES) return [];
  const view = viewOf(file);
  const number = (at: number): number => Number(view.getBigUint64(at, true));
  const [table, count] = [number(40), view.getUint16(60, true)];
  if (table + count * SECTION_HEADER_BYTES > file.length) return [];
  const headers = Array.from({ length: count }, (_, index) => table + index * SECTION_HEADER_BYTES);
  const contents = (at: number): Uint8Array =>
    file.subarray(number(at + 24), view.getUint32(at + 4, true) === SHT_NOBITS ? 0 : number(at + 24) + number(at + 32));
  const namesAt = headers[view.getUint16(62, true)];
  const names = namesAt === undefined ? new Uint8Array() : contents(namesAt);
  return headers.map((at) => ({
    name: stringAt(names, view.getUint32(at, true)),
    type: view.getUint32(at + 4, true),
    flags: number(at + 8),
    address: view.getBigUint64(at + 16, true),
    link: view.getUint32(at + 40, true),
    bytes: contents(at),
  }));
}

/** The named, defined symbols in address order, without the assembler's own (`$x`, `.L…`). */
export function readSymbols(file: Uint8Array): ElfSymbol[] {
  const sections = readSections(file);
  const table = sections.find(({ type }) => type === SHT_SYMTAB);
  const names = table && sections[table.link];
  if (!table || !names) return [];
  const view = viewOf(table.bytes);
  const symbols: ElfSymbol[] = [];
  for (let at = 0; at + SYMBOL_BYTES <= view.byteLength; at += SYMBOL_BYTES) {
    const [name, kind] = [stringAt(names.bytes, view.getUint32(at, true)), KINDS[view.getUint8(at + 4) & 15]];
    if (!kind || view.getUint16(at + 6, true) === 0 || /^($|\$|\.L)/.test(name)) continue;
    symbols.push({
      name,
      kind,
      address: view.getBigUint64(at + 8, true),
      size: Number(view.getBigUint64(at + 16, true)),
    });
  }
  return symbols.sort((a, b) => Number(a.address - b.address));
}

/** The symbol that holds an address, or else the label just before it. `symbols` is in address order. */
export function symbolAt(symbols: readonly ElfSymbol[], address: bigint): ElfSymbol | undefined {
  const holder = symbols.find((symbol) => address >= symbol.address && address < symbol.address + BigInt(symbol.size));
  if (holder) return holder;
  const next = symbols.findIndex((symbol) => symbol.address > address);
  return symbols[next - 1]?.size === 0 ? symbols[next - 1] : undefined;
}
