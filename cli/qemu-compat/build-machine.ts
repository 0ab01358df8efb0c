import { readFileSync } from 'node:fs';
import { type Disk, OverlayDisk } from '../../core/devices/disk.js';
import { UserError } from '../../core/errors.js';
import { Machine } from '../../core/machine.js';
import type { Pace } from '../../core/machine-options.js';
import { RewindableDisk } from '../../gdbstub/history/rewindable-disk.js';
import { fileError } from '../../grade/host/files.js';
import { FileDisk } from '../host/file-disk.js';
import type { CommandLine } from './flags.js';

function readKernel(path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (error) {
    throw fileError('open the kernel', path, error);
  }
}

async function openDrive(line: CommandLine, id: string): Promise<Disk> {
  const drive = line.drives.get(id);
  if (!drive) throw new UserError(`-device: no -drive has the id ${JSON.stringify(id)}; add one, or mend the name`);
  const scratch = (line.snapshot || drive.snapshot) && !drive.readOnly;
  const file = await FileDisk.open(drive.file, drive.readOnly || scratch);
  return scratch ? new OverlayDisk(file) : new RewindableDisk(file);
}

export async function buildMachine(line: CommandLine, pace: Pace): Promise<Machine> {
  if (line.kernel === undefined) throw new UserError('no kernel is given; add -kernel FILE, or see -help');
  if (!line.biosIsNone) throw new UserError('xv6lab has no firmware; add -bios none');
  const kernel = readKernel(line.kernel);
  const disks: (Disk | undefined)[] = [];
  for (const id of line.slots) disks.push(id === undefined ? undefined : await openDrive(line, id));
  const { board, harts, ramBytes, legacyVirtio, seed, translation } = line;
  const kernelName = `the kernel ${JSON.stringify(line.kernel)}`;
  return new Machine({ board, kernel, kernelName, disks, harts, ramBytes, legacyVirtio, seed, translation, pace });
}
