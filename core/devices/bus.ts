import { MAX_RAM_BYTES, RAM_BASE } from '../layout.js';
import type { Device } from './device.js';

export interface Mapping {
  readonly base: number;
  readonly size: number;
  readonly device: Device;
}

/** The devices in the physical address space. A device at an address in RAM is reached in place of that RAM. */
export class Bus {
  private readonly mappings: Mapping[] = [];
  private readonly overRam: Mapping[] = [];
  private readonly devices: Device[] = [];

  attach(base: number, size: number, device: Device): void {
    this.mappings.push({ base, size, device });
    if (base >= RAM_BASE && base < RAM_BASE + MAX_RAM_BYTES) this.overRam.push({ base, size, device });
    this.enlist(device);
  }

  /** Includes a device in resets and snapshots. One that the guest places by itself, such as a PCI card, needs only this. */
  enlist(device: Device): void {
    this.devices.push(device);
  }

  /** Whether a device hides any part of a range of RAM. */
  hides(address: number, length: number): boolean {
    for (let i = 0; i < this.overRam.length; i++) {
      const { base, size } = this.overRam[i];
      if (address < base + size && address + length > base) return true;
    }
    return false;
  }

  find(address: number, length: number): Mapping | undefined {
    const mapping = this.mappings.find(({ base, size }) => address >= base && address + length <= base + size);
    return mapping?.device.accepts?.(address - mapping.base, length) === false ? undefined : mapping;
  }

  reset(): void {
    for (const device of this.devices) device.reset();
  }

  save(): unknown[] {
    return structuredClone(this.devices.map(({ state }) => state));
  }

  restore(states: unknown[]): void {
    for (const [index, state] of structuredClone(states).entries()) this.devices[index].state = state;
  }
}
