// Wraps functions of type (i32) -> i32 in a module (WebAssembly Core Specification, 5.5), and instantiates it.
import { type Code, type FlatCode, flatten, unsigned, ValueType } from './code.js';

export type WasmFunction = (argument: number) => number;

export interface FunctionSource {
  /** Shown by profilers. */
  name: string;
  /** The locals after the argument. */
  locals: readonly ValueType[];
  body: Code;
}

export interface EncodedFunction extends FlatCode {
  name: string;
}

export interface Imports {
  memory: WebAssembly.Memory;
  /** V8 updates every importer on each change of a table, so only the dispatcher takes it. */
  table?: WebAssembly.Table;
}

const Section = { CUSTOM: 0, TYPE: 1, IMPORT: 2, FUNCTION: 3, EXPORT: 7, CODE: 10 } as const;
const MAGIC_AND_VERSION = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const WASM_PAGE_BYTES = 0x10000;

const vector = (items: readonly Code[]): Code => [unsigned(items.length), items];
const text = (value: string): Code => vector([...value].map((letter) => letter.charCodeAt(0)));

function section(id: number, content: Code): Code {
  const { bytes } = flatten(content);
  return [id, unsigned(bytes.length), bytes];
}

export const encode = ({ name, locals, body }: FunctionSource): EncodedFunction => ({
  name,
  ...flatten([vector(locals.map((type) => [1, type])), body, 0x0b]),
});

export function instantiateAll(functions: readonly EncodedFunction[], imports: Imports): WasmFunction[] {
  const forEach = (item: (index: number) => Code): Code => vector(functions.map((_, index) => item(index)));
  // Declaring the memory's true size lets the engine drop the bounds checks of constant addresses.
  const pages = unsigned(imports.memory.buffer.byteLength / WASM_PAGE_BYTES);
  const imported: Code[] = [[text('host'), text('memory'), 2, 1, pages, pages]];
  if (imports.table) imported.push([text('host'), text('table'), 1, 0x70, 0, 0]);
  const exported = forEach((index) => [text(`${index}`), 0, unsigned(index)]);
  const hints = forEach((index) => [
    unsigned(index),
    vector(functions[index].unlikely.map((at) => [unsigned(at), 1, 0])),
  ]);
  const names = forEach((index) => [unsigned(index), text(functions[index].name)]);
  const code = vector(functions.map(({ bytes }) => [unsigned(bytes.length), bytes]));
  const { bytes } = flatten([
    MAGIC_AND_VERSION,
    section(Section.TYPE, [1, 0x60, 1, ValueType.I32, 1, ValueType.I32]),
    section(Section.IMPORT, vector(imported)),
    section(Section.FUNCTION, vector(functions.map(() => 0))),
    section(Section.EXPORT, exported),
    section(Section.CUSTOM, [text('metadata.code.branch_hint'), hints]),
    section(Section.CODE, code),
    section(Section.CUSTOM, [text('name'), section(1, names)]),
  ]);
  const host = { ...imports } as WebAssembly.ModuleImports;
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes), { host });
  return functions.map((_, index) => exports[index] as WasmFunction);
}

export const instantiate = (source: FunctionSource, imports: Imports): WasmFunction =>
  instantiateAll([encode(source)], imports)[0];
