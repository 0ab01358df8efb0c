// Makes the machine that a command line describes.
import { readFileSync } from 'node:fs';
import { spikeDeviceTree } from '../../core/boards/spike.js';
import { virtDeviceTree } from '../../core/boards/virt.js';
import { type Disk, OverlayDisk } from '../../core/devices/disk.js';
import { UserError } from '../../core/errors.js';
import { Machine } from '../../core/machine.js';
import { type Pace, withDefaults } from '../../core/machine-options.js';
import { RewindableDisk } from '../../gdbstub/history/rewindable-disk.js';
import { rtcEpochOf } from '../../grade/checkout/devices.js';
import type { CommandLine, Drive } from '../../grade/checkout/qemu-options/command-line.js';
import { driveNamed } from '../../grade/checkout/qemu-options/disk-flags.js';
import { networkOf } from '../../grade/checkout/qemu-options/network-flags.js';
import { fileError } from '../../grade/host/files.js';
import { FileDisk } from '../host/file-disk.js';

function readKernel(path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (error) {
    throw fileError('open the kernel', path, error);
  }
}

async function openDrive({ file, readOnly, snapshot }: Drive, onWritten: () => void): Promise<Disk> {
  const disk = await FileDisk.open(file, readOnly || snapshot);
  disk.onWritten = onWritten;
  return snapshot && !readOnly ? new OverlayDisk(disk) : new RewindableDisk(disk);
}

/** `onWritten` is called after each write to a disk's file. */
export async function buildMachine(line: CommandLine, pace: Pace, onWritten: () => void): Promise<Machine> {
  if (line.kernel === undefined) throw new UserError('no kernel is given; add -kernel FILE, or see -help');
  if (!line.biosIsNone) throw new UserError('xv6lab has no firmware; add -bios none');
  const kernel = readKernel(line.kernel);
  const networkCard = networkOf(line)?.card;
  if (networkCard && line.board !== 'virt') throw new UserError('only the virt board has a place for the e1000');
  const disks: (Disk | undefined)[] = [];
  for (const id of line.slots)
    disks.push(id === undefined ? undefined : await openDrive(driveNamed(line, id), onWritten));
  const { board, harts, ramBytes, legacyVirtio, seed, translation } = line;
  return new Machine({
    ...{ board, kernel, disks, harts, ramBytes, legacyVirtio, networkCard, seed, translation, pace },
    kernelName: `the kernel ${JSON.stringify(line.kernel)}`,
    rtcEpoch: rtcEpochOf(line.rtcBase, pace),
    rebootPowersOff: line.noReboot,
  });
}

/** The tree depends on no kernel and no disk, so none is needed or opened. */
export function deviceTreeOf({ board, harts, ramBytes }: CommandLine): Uint8Array {
  const size = withDefaults({ harts, ramBytes, kernel: new Uint8Array() });
  return board === 'virt' ? virtDeviceTree(size) : spikeDeviceTree(size);
}
