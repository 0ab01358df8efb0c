// Wraps one function of type (i32) -> i32 in a module, and instantiates it.
import { type Code, flatten, unsigned, ValueType } from './code.js';

export type WasmFunction = (argument: number) => number;

export interface FunctionSource {
  /** Shown by profilers. */
  name: string;
  /** The locals after the argument. */
  locals: readonly ValueType[];
  body: Code;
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
const section = (id: number, content: Code): Code => [id, vector(flatten(content).bytes)];

export function instantiate({ name, locals, body }: FunctionSource, imports: Imports): WasmFunction {
  const { bytes, unlikely } = flatten([vector(locals.map((type) => [1, type])), body, 0x0b]);
  // Declaring the memory's true size lets the engine drop the bounds checks of constant addresses.
  const pages = unsigned(imports.memory.buffer.byteLength / WASM_PAGE_BYTES);
  const imported: Code[] = [[text('host'), text('memory'), 2, 1, pages, pages]];
  if (imports.table) imported.push([text('host'), text('table'), 1, 0x70, 0, 0]);
  const hints = vector(unlikely.map((offset) => [unsigned(offset), 1, 0]));
  const codeHeader = flatten([1, unsigned(bytes.length)]).bytes;
  const head = flatten([
    MAGIC_AND_VERSION,
    section(Section.TYPE, [1, 0x60, 1, ValueType.I32, 1, ValueType.I32]),
    section(Section.IMPORT, vector(imported)),
    section(Section.FUNCTION, [1, 0]),
    section(Section.EXPORT, [1, text('run'), 0, 0]),
    section(Section.CUSTOM, [text('metadata.code.branch_hint'), 1, 0, hints]),
    [Section.CODE, unsigned(codeHeader.length + bytes.length), codeHeader],
  ]).bytes;
  const names = flatten(section(Section.CUSTOM, [text('name'), section(1, [1, 0, text(name)])])).bytes;
  const binary = new Uint8Array(head.length + bytes.length + names.length);
  binary.set(head);
  binary.set(bytes, head.length);
  binary.set(names, head.length + bytes.length);
  const host = { ...imports } as WebAssembly.ModuleImports;
  return new WebAssembly.Instance(new WebAssembly.Module(binary), { host }).exports.run as WasmFunction;
}
