// Reads a kernel's variables and stacks from outside.
import { stringAt } from '../../core/elf-symbols.js';
import { readMemory } from '../../core/inspect.js';
import type { Machine } from '../../core/machine.js';
import type { Place } from './dwarf/variables.js';
import { printable } from './text.js';

export function wordOf(bytes: Uint8Array | undefined): bigint | undefined {
  return bytes?.length === 8 ? new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(0, true) : undefined;
}

/** Kernels map RAM where it is, so only other addresses, such as those of stacks, go through the page table. */
export function kernelWord(machine: Machine, root: number | undefined, address: bigint): bigint | undefined {
  return wordOf(machine.memory.read(Number(address), 8) ?? readMemory(machine, root, address, 8));
}

/** An integer or a pointer; zero if there is no such place. */
export function valueAt({ memory }: Machine, place: Place | undefined): number {
  const bytes = place && memory.read(place.address, Math.min(place.size, 8));
  return bytes?.reduceRight((value, byte) => value * 256 + byte, 0) ?? 0;
}

export function textAt({ memory }: Machine, place: Place | undefined): string | undefined {
  const bytes = place && memory.read(place.address, place.size);
  return (bytes && printable(stringAt(bytes, 0))) || undefined;
}
