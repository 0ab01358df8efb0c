import { type Disk, OverlayDisk } from '../../core/devices/disk.js';
import { RewindableDisk } from '../../gdbstub/index.js';
import type { Checkout } from '../../grade/checkout/checkout.js';
import { FileDisk } from '../host/file-disk.js';

/** Opens the checkout's other disks, and returns all by virtio slot, with `main` in its own. */
export async function withOtherDisks({ devices }: Checkout, main: Disk): Promise<(Disk | undefined)[]> {
  const disks: (Disk | undefined)[] = [];
  disks[devices?.diskSlot ?? 0] = main;
  for (const { slot, path, scratch } of devices?.otherDisks ?? []) {
    const file = await FileDisk.open(path, scratch);
    disks[slot] = scratch ? new OverlayDisk(file) : new RewindableDisk(file);
  }
  return Array.from(disks);
}
