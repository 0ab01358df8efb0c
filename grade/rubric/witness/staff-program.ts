// A test program that was built from the staff's sources, and the commands of a rubric that start it.
import { posix } from 'node:path';
import { viewOf } from '../../../core/bytes.js';
import { type ElfSymbol, readSections, readSymbols, symbolAt } from '../../../core/elf/symbols.js';
import type { Region } from './expected-memory.js';

export interface StaffProgram {
  /** Its name on the disk. */
  name: string;
  /** The ELF file. */
  file: Uint8Array;
  /** The submission has the same source, so its own build of the program should do no better than this one. */
  sameSource: boolean;
}

const PT_LOAD = 1;
const PF_W = 2;

/** The words of each program that a line for xv6's shell starts, without redirections. */
export function invocationsIn(command: string): string[][] {
  return command
    .replace(/(<|>>?)\s*[^\s|;&()<>]+/g, ' ')
    .split(/[|;&()]/)
    .map((part) => part.split(/\s+/).filter(Boolean))
    .filter((words) => words.length > 0)
    .map(([path, ...rest]) => [posix.basename(path), ...rest]);
}

export const programsIn = (commands: readonly string[]): string[] =>
  commands.flatMap(invocationsIn).map(([name]) => name);

/** What `exec` must make of a program's file (System V ABI, "Program Header"). */
export class ProgramImage {
  readonly name: string;
  readonly entry: number;
  readonly segments: readonly Region[];
  private readonly symbols: readonly ElfSymbol[];
  private readonly callNames = new Map<number, string>();

  constructor({ name, file }: StaffProgram) {
    const view = viewOf(file);
    const number = (at: number): number => Number(view.getBigUint64(at, true));
    const headers = Array.from(
      { length: view.getUint16(56, true) },
      (_, i) => number(32) + i * view.getUint16(54, true),
    );
    this.name = name;
    this.entry = number(24);
    this.symbols = readSymbols(file);
    // The editions before 2022 have one writable segment. Its code and constants must not change all the same.
    const constants = readSections(file).filter((section) => /^\.(text|rodata)$/.test(section.name));
    const constantsEnd = Math.max(0, ...constants.map(({ address, bytes }) => Number(address) + bytes.length));
    this.segments = headers
      .filter((at) => view.getUint32(at, true) === PT_LOAD)
      .flatMap((at) => {
        const start = number(at + 16);
        const bytes = Buffer.alloc(number(at + 40));
        bytes.set(file.subarray(number(at + 8), number(at + 8) + number(at + 32)));
        const split = view.getUint32(at + 4, true) & PF_W ? Math.max(constantsEnd - start, 0) : bytes.length;
        return [
          { start, bytes: bytes.subarray(0, split), writable: false },
          { start: start + split, bytes: bytes.subarray(split), writable: true },
        ].filter((part) => part.bytes.length > 0);
      });
  }

  /** A system call is known by the stub that makes it. Its number is the student's, and could be another call's too. */
  callAt(pc: number): string {
    let name = this.callNames.get(pc);
    if (name === undefined) {
      name = symbolAt(this.symbols, BigInt(pc))?.name.replace(/^sys_/, '') ?? 'unknown';
      this.callNames.set(pc, name);
    }
    return name;
  }

  isFunction(address: number): boolean {
    return this.symbols.some((symbol) => symbol.kind === 'function' && Number(symbol.address) === address);
  }
}
