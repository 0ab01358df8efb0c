// The configuration header of one PCI function: PCI Local Bus Specification 3.0, sections 6.1 and 6.2.
import { readLittleEndian, viewOf } from '../bytes.js';
import type { Device, InterruptLine } from './device.js';

export const CONFIG_BYTES = 256;

const Field = { ID: 0, COMMAND: 4, STATUS: 6, CLASS: 8, CACHE_LINE: 12, BARS: 16, SUBSYSTEM: 44, LINE: 60, PIN: 61 };
const HEADER_BYTES = 64;
const Command = { io: 1, memory: 2, BUS_MASTER: 4, REPORT_ERRORS: 0x100, DISABLE_INTERRUPT: 0x400 } as const;
const STATUS_INTERRUPT = 8;
const BAR_IS_IO = 1;
const PIN_A = 1;
const QEMU_SUBSYSTEM = 0x1100_1af4;

export type AddressSpace = 'memory' | 'io';

/** What a base address register places: a block of registers whose size is a power of two. */
export interface PciRegion {
  space: AddressSpace;
  size: number;
  registers: Pick<Device, 'read' | 'write'>;
}

export interface PciIdentity {
  /** The device in the upper half and the vendor in the lower, as a driver reads them. */
  id: number;
  /** The class code, above the revision. */
  classAndRevision: number;
  regions?: PciRegion[];
  /** Where its interrupt pin goes, if it has one. */
  interrupt?: InterruptLine;
  /** The guest has written to the header. */
  onConfigured?(): void;
}

export class PciFunction implements Device<Uint8Array> {
  state = new Uint8Array(CONFIG_BYTES);
  /** A one for each bit that the guest may change. */
  private readonly writable = new Uint8Array(CONFIG_BYTES).fill(0xff, HEADER_BYTES);
  private readonly regions: PciRegion[];

  constructor(private readonly identity: PciIdentity) {
    this.regions = identity.regions ?? [];
    const mask = viewOf(this.writable);
    mask.setUint16(
      Field.COMMAND,
      Object.values(Command).reduce<number>((all, bit) => all | bit, 0),
      true,
    );
    mask.setUint8(Field.CACHE_LINE, 0xff);
    mask.setUint8(Field.LINE, 0xff);
    for (const [index, { size }] of this.regions.entries()) mask.setInt32(Field.BARS + 4 * index, -size, true);
  }

  /** Whether the driver lets it read and write RAM. */
  get isBusMaster(): boolean {
    return (this.command & Command.BUS_MASTER) !== 0;
  }

  /** Whether it holds its interrupt pin raised. */
  get isInterrupting(): boolean {
    return (this.state[Field.STATUS] & STATUS_INTERRUPT) !== 0 && !(this.command & Command.DISABLE_INTERRUPT);
  }

  private get command(): number {
    return viewOf(this.state).getUint16(Field.COMMAND, true);
  }

  reset(): void {
    const { id, classAndRevision, interrupt } = this.identity;
    const header = viewOf(this.state.fill(0));
    header.setUint32(Field.ID, id, true);
    header.setUint32(Field.CLASS, classAndRevision, true);
    header.setUint32(Field.SUBSYSTEM, QEMU_SUBSYSTEM, true);
    if (interrupt) header.setUint8(Field.PIN, PIN_A);
    for (const [index, { space }] of this.regions.entries()) {
      if (space === 'io') header.setUint8(Field.BARS + 4 * index, BAR_IS_IO);
    }
  }

  read(offset: number, size: number): bigint {
    return readLittleEndian(this.state, offset, size);
  }

  write(offset: number, size: number, value: bigint): void {
    this.reportingPin(() => {
      for (let at = offset; at < offset + size; at++) {
        const byte = Number((value >> BigInt(8 * (at - offset))) & 0xffn);
        this.state[at] = (this.state[at] & ~this.writable[at]) | (byte & this.writable[at]);
      }
    });
    this.identity.onConfigured?.();
  }

  /** The device behind the header wants attention, or no longer does. */
  requestInterrupt(wanted: boolean): void {
    this.reportingPin(() => {
      this.state[Field.STATUS] = wanted ? STATUS_INTERRUPT : 0;
    });
  }

  /** The registers that the guest has placed at an address, and the address's offset in them. */
  decode(space: AddressSpace, address: number): [registers: PciRegion['registers'], offset: number] | undefined {
    if (!(this.command & Command[space])) return undefined;
    for (const [index, region] of this.regions.entries()) {
      const base = (viewOf(this.state).getUint32(Field.BARS + 4 * index, true) & -region.size) >>> 0;
      const isInside = base !== 0 && address >= base && address < base + region.size;
      if (region.space === space && isInside) return [region.registers, address - base];
    }
    return undefined;
  }

  /** Only changes are reported, so a driver that never acknowledges an interrupt gets no second one, as on QEMU. */
  private reportingPin(change: () => void): void {
    const before = this.isInterrupting;
    change();
    if (this.isInterrupting !== before) this.identity.interrupt?.(!before);
  }
}
