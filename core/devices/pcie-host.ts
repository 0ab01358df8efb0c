// A PCIe host bridge with one bus. Its configuration space is memory-mapped, as section 7.2.2 of the PCI Express Base
// Specification lays it out (ECAM).
import type { Device } from './device.js';
import { type AddressSpace, CONFIG_BYTES, PciFunction } from './pci-function.js';

/** Each of a slot's eight functions has 4 KiB. */
const SLOT_BYTES = 8 << 12;

/** What a read gives where no device answers. */
const ALL_ONES = -1n;

const QEMU_HOST_BRIDGE = { id: 0x0008_1b36, classAndRevision: 0x0600_0000 };

/** The configuration space. The bridge itself is in slot 0. */
export class PcieHost implements Device<unknown[]> {
  private readonly functions = new Map([[0, new PciFunction(QEMU_HOST_BRIDGE)]]);

  get state(): unknown[] {
    return [...this.functions.values()].map(({ state }) => state);
  }

  set state(states: unknown[]) {
    for (const [index, pci] of [...this.functions.values()].entries()) pci.state = states[index] as typeof pci.state;
  }

  plug(slot: number, pci: PciFunction): void {
    this.functions.set(slot, pci);
  }

  reset(): void {
    for (const pci of this.functions.values()) pci.reset();
  }

  read(offset: number, size: number): bigint {
    return this.functionAt(offset, size)?.read(offset % SLOT_BYTES, size) ?? ALL_ONES;
  }

  write(offset: number, size: number, value: bigint): void {
    this.functionAt(offset, size)?.write(offset % SLOT_BYTES, size, value);
  }

  /** A range of physical addresses that leads to the devices' registers. `start` is its first address on the PCI bus. */
  window(space: AddressSpace, start: number): Device<undefined> {
    const decode = (offset: number): ReturnType<PciFunction['decode']> =>
      [...this.functions.values()].map((pci) => pci.decode(space, start + offset)).find(Boolean);
    return {
      state: undefined,
      read(offset, size) {
        const found = decode(offset);
        return found ? found[0].read(found[1], size) : ALL_ONES;
      },
      write(offset, size, value) {
        const found = decode(offset);
        found?.[0].write(found[1], size, value);
      },
      reset() {},
    };
  }

  private functionAt(offset: number, size: number): PciFunction | undefined {
    return (offset % SLOT_BYTES) + size <= CONFIG_BYTES
      ? this.functions.get(Math.floor(offset / SLOT_BYTES))
      : undefined;
  }
}
