// Finds which program on the disk a process is running, by its code: a name can be stale, cut short or gone.
import { DiskError, DiskImage } from '../../xv6/tools/disk-image.js';
import { Program } from './program.js';
import { printable } from './text.js';

export interface UserProgram {
  name: string;
  program: Program;
}

const ELF_MAGIC = 0x7f;
const LEAST_MATCH = 4;

function readPrograms(disk: Uint8Array): UserProgram[] {
  try {
    const image = DiskImage.open(disk);
    return image
      .list()
      .filter(({ type }) => type === 'file')
      .map(({ name }) => ({ name, file: image.readFile(name) }))
      .filter(({ file }) => file[0] === ELF_MAGIC)
      .map(({ name, file }) => ({ name: printable(name), program: Program.of(file) }));
  } catch (error) {
    if (error instanceof DiskError) return [];
    throw error;
  }
}

export class UserPrograms {
  private programs: UserProgram[] | undefined;

  constructor(private readonly disk: Uint8Array | undefined) {}

  /** The program that has this code at this address. The name settles it if several do. */
  running(address: bigint, code: Uint8Array, name: string | undefined): UserProgram | undefined {
    this.programs ??= this.disk ? readPrograms(this.disk) : [];
    const matches = this.programs.filter(({ program }) => {
      const linked = program.bytesAt(address, code.length);
      return linked.length >= LEAST_MATCH && linked.every((byte, i) => byte === code[i]);
    });
    return matches.find((match) => match.name === name) ?? matches[0];
  }
}
