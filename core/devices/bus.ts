import type { Device } from './device.js';

export interface Mapping {
  readonly base: number;
  readonly size: number;
  readonly device: Device;
}

/** The physical address space outside RAM. */
export class Bus {
  private readonly mappings: Mapping[] = [];

  attach(base: number, size: number, device: Device): void {
    this.mappings.push({ base, size, device });
  }

  find(address: number, length: number): Mapping | undefined {
    return this.mappings.find(({ base, size }) => address >= base && address + length <= base + size);
  }

  reset(): void {
    for (const { device } of this.mappings) device.reset();
  }

  save(): unknown[] {
    return structuredClone(this.mappings.map(({ device }) => device.state));
  }

  restore(states: unknown[]): void {
    for (const [index, state] of structuredClone(states).entries()) this.mappings[index].device.state = state;
  }
}
