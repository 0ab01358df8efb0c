import { existsSync } from 'node:fs';
import { MemoryDisk, OverlayDisk } from '../../core/devices/disk.js';
import { UserError } from '../../core/errors.js';
import { Machine } from '../../core/machine.js';
import type { MachineOptions } from '../../core/machine-options.js';
import { readUserFile } from '../host/files.js';
import type { Checkout } from './checkout.js';

/** A built xv6 and the machine that it wants. Plain data, which can go to a worker; the bytes are never changed. */
export interface System {
  readonly kernel: Uint8Array;
  readonly disk: Uint8Array;
  readonly legacyVirtio: boolean;
  readonly cpus: number;
  readonly ramBytes?: number;
}

export interface MachineChoices {
  /** Picks the interleaving of the harts. The default is 0. */
  seed?: number;
  /** Replaces the system's own number of harts. */
  cpus?: number;
}

/** Reads what a build left in the checkout. */
export function loadSystem({ kernelPath, diskPath, legacyVirtio, cpus, ramBytes }: Checkout): System {
  const missing = [kernelPath, diskPath].find((path) => !existsSync(path));
  if (missing) throw new UserError(`${JSON.stringify(missing)} is not built; leave out --no-build, or run make first`);
  const [kernel, disk] = [readUserFile('the kernel', kernelPath), readUserFile('the disk', diskPath)];
  return { kernel, disk, legacyVirtio, cpus, ramBytes };
}

/** A machine at reset, on a scratch copy of the disk unless `extra` gives it another. */
export function createMachine(
  system: System,
  choices: MachineChoices = {},
  extra: Partial<MachineOptions> = {},
): Machine {
  return new Machine({
    kernel: system.kernel,
    disks: [new OverlayDisk(new MemoryDisk(system.disk))],
    legacyVirtio: system.legacyVirtio,
    ramBytes: system.ramBytes,
    harts: choices.cpus ?? system.cpus,
    seed: choices.seed,
    ...extra,
  });
}
