// Finds programs on PATH, and above all the cross compiler.
import { existsSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

/** How the names of RISC-V tools begin, in the order that the course's Makefiles try them. */
export const TOOL_PREFIXES: readonly string[] = [
  'riscv64-unknown-elf-',
  'riscv64-elf-',
  'riscv64-linux-gnu-',
  'riscv64-unknown-linux-gnu-',
];

export const CROSS_COMPILERS: readonly string[] = TOOL_PREFIXES.map((prefix) => `${prefix}gcc`);

/** The absolute path of the first of these programs that is installed. */
export function findOnPath(names: readonly string[], path: string = process.env.PATH ?? ''): string | undefined {
  return names.flatMap((name) => path.split(delimiter).map((folder) => resolve(folder, name))).find(existsSync);
}
