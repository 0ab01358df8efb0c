import type { Disk } from '../../core/disk.js';
import { parseExecutable, type Segment } from '../../core/elf.js';
import { type ElfSymbol, readSymbols } from '../../core/elf-symbols.js';
import { readMemory } from '../../core/inspect.js';
import { PAGE_BYTES } from '../../core/layout.js';
import type { Machine } from '../../core/machine.js';
import { DiskImage } from '../../xv6/tools/disk-image.js';

export interface Program {
  name: string;
  segments: Segment[];
  symbols: ElfSymbol[];
}

/** Enough code to tell programs apart, even where they share a library. */
const COMPARED_BYTES = 256;

/** The executables in the disk's root directory. A disk or a file that cannot be read only costs its names. */
export function readPrograms(disk: Disk): Program[] {
  const programs: Program[] = [];
  const attempt = (read: () => void): void => {
    try {
      read();
    } catch {}
  };
  attempt(() => {
    const bytes = new Uint8Array(disk.size);
    disk.read(0, bytes);
    const image = DiskImage.open(bytes);
    for (const { name } of image.list()) {
      attempt(() => {
        const file = image.readFile(name);
        programs.push({ name, segments: parseExecutable(file, name).segments, symbols: readSymbols(file) });
      });
    }
  });
  return programs;
}

/** The one program whose file holds the code that an address space has around `pc`. */
export function programAt(programs: Program[], machine: Machine, root: number, pc: bigint): Program | undefined {
  const pageStart = Number(pc) - (Number(pc) % PAGE_BYTES);
  const start = Math.max(pageStart, Number(pc) - COMPARED_BYTES);
  const code = readMemory(machine, root, BigInt(start), Number(pc) + 2 - start);
  const holdsCode = ({ physicalAddress, bytes }: Segment): boolean =>
    code.every((byte, i) => bytes[start - physicalAddress + i] === byte);
  const matches = code.length > 0 ? programs.filter(({ segments }) => segments.some(holdsCode)) : [];
  return matches.length === 1 ? matches[0] : undefined;
}
