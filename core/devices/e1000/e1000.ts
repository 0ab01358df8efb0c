// Intel's 82540EM network card, QEMU's `e1000`. This file has its interrupts (sections 13.4.17 to 13.4.21 of the manual
// that registers.ts names) and packet transmission (3.3).
import { concatenate, viewOf } from '../../bytes.js';
import { hex } from '../../hex.js';
import type { PhysicalMemory } from '../../mmu/physical-memory.js';
import { macBytes } from '../../network/addresses.js';
import { type Device, type DeviceLogKind, type InterruptLine, readWords, writeWords } from '../device.js';
import { PciFunction } from '../pci-function.js';
import { hasRoomFor, padded, passesFilter, storeFrame } from './receive.js';
import {
  CLEARED_BY_READ,
  ENABLE,
  InterruptCause,
  Register,
  type Registers,
  RingRegister,
  readEeprom,
  registersAtReset,
  WRITABLE_BITS,
} from './registers.js';
import { DescriptorRing, DirectMemoryAccess, STATUS_AT, STATUS_DONE } from './ring.js';

export interface E1000Wiring {
  mac: string;
  memory: PhysicalMemory;
  interrupt: InterruptLine;
  sendPacket(frame: Uint8Array): void;
  notice(text: string): void;
  log(kind: DeviceLogKind, text: string): void;
}

interface E1000State {
  registers: Registers;
  /** The start of a frame whose last descriptor has not come yet. */
  unsent: Uint8Array;
  /** Frames that wait for a free receive descriptor. A real card would drop them, and QEMU drops some. */
  waiting: Uint8Array[];
}

const MOST_WAITING_FRAMES = 1024;
const LONGEST_SENT_FRAME = 1 << 16;

/** A transmit descriptor's third word holds the length in its low half, and these bits. */
const COMMAND_AT = 8;
const Command = { HAS_DATA: 1 << 20, END_OF_PACKET: 1 << 24, REPORT_STATUS: 3 << 27, EXTENDED: 1 << 29 } as const;
/** The collision and underrun bits of its status. */
const STATUS_ERRORS = 0xe;

export class E1000 implements Device<E1000State> {
  state: E1000State;
  readonly pci: PciFunction;
  private readonly mac: DataView;
  private readonly dma: DirectMemoryAccess;

  constructor(private readonly wiring: E1000Wiring) {
    this.mac = viewOf(macBytes(wiring.mac));
    this.state = this.freshState();
    this.pci = new PciFunction({
      id: 0x100e_8086,
      classAndRevision: 0x0200_0003,
      regions: [
        { space: 'memory', size: 0x2_0000, registers: this },
        // The I/O ports do nothing on QEMU either.
        { space: 'io', size: 0x40, registers: { read: () => 0n, write: () => {} } },
      ],
      interrupt: wiring.interrupt,
      onConfigured: () => this.storeWaitingFrames(),
    });
    const complain = (text: string): void => {
      wiring.notice(`e1000: ${text}`);
      wiring.log('guest_errors', `e1000: ${text}`);
    };
    this.dma = new DirectMemoryAccess(wiring.memory, () => this.pci.isBusMaster, complain);
  }

  reset(): void {
    this.state = this.freshState();
  }

  /** Every register has 32 bits, and a narrower access is one to its low end. */
  read(offset: number, size: number): bigint {
    return readWords(offset & ~3, size, (at) => BigInt(this.readRegister(at)));
  }

  write(offset: number, size: number, value: bigint): void {
    writeWords(offset & ~3, size, value, (at, word) => this.writeRegister(at, Number(word)));
  }

  /** A frame arrives from the network. */
  receive(frame: Uint8Array): void {
    if (this.state.waiting.length < MOST_WAITING_FRAMES) this.state.waiting.push(padded(frame));
    this.storeWaitingFrames();
  }

  private freshState(): E1000State {
    return { registers: registersAtReset(this.mac), unsent: new Uint8Array(), waiting: [] };
  }

  private get(offset: number): number {
    return this.state.registers[offset] ?? 0;
  }

  /** Also brings the interrupt pin up to date. */
  private set(offset: number, value: number): void {
    this.state.registers[offset] = value >>> 0;
    this.pci.requestInterrupt((this.get(Register.ICR) & this.get(Register.IMS)) !== 0);
  }

  private raise(causes: number): void {
    this.set(Register.ICR, this.get(Register.ICR) | causes);
  }

  private count(...counters: number[]): void {
    for (const counter of counters) this.set(counter, this.get(counter) + 1);
  }

  private readRegister(offset: number): number {
    const value = this.get(offset === Register.ICS ? Register.ICR : offset);
    if (CLEARED_BY_READ.includes(offset)) this.set(offset, 0);
    return offset === Register.EERD ? readEeprom(value, this.mac) : value;
  }

  private writeRegister(offset: number, value: number): void {
    const writable = WRITABLE_BITS.get(offset);
    if (writable !== undefined) this.set(offset, value & writable);
    else if (offset === Register.ICR) this.set(offset, this.get(offset) & ~value);
    else if (offset === Register.ICS) this.raise(value);
    else if (offset === Register.IMS) this.set(offset, this.get(offset) | value);
    else if (offset === Register.IMC) this.set(Register.IMS, this.get(Register.IMS) & ~value);
    else this.wiring.log('unimp', `e1000: a write to register 0x${hex(offset)} has no effect`);
    if (offset === Register.TCTL || offset === Register.TRANSMIT_RING + RingRegister.TAIL) this.transmit();
    if (offset === Register.RCTL || offset === Register.RECEIVE_RING + RingRegister.TAIL) this.storeWaitingFrames();
  }

  private storeWaitingFrames(): void {
    const { registers, waiting } = this.state;
    while (waiting.length > 0 && this.get(Register.RCTL) & ENABLE && this.pci.isBusMaster) {
      const ring = new DescriptorRing('receive', registers, Register.RECEIVE_RING, this.dma);
      if (ring.isEmpty) return;
      const [frame] = waiting.splice(0, 1);
      if (!passesFilter(registers, frame)) continue;
      const causes = hasRoomFor(registers, ring, frame)
        ? storeFrame(registers, ring, this.dma, frame)
        : InterruptCause.RX_OVERRUN;
      if (causes & InterruptCause.RX) this.count(Register.GPRC, Register.TPR);
      this.raise(causes);
    }
  }

  /** Sends all that the driver has queued, within the store that announces it. */
  private transmit(): void {
    if (!(this.get(Register.TCTL) & ENABLE)) return;
    const ring = new DescriptorRing('transmit', this.state.registers, Register.TRANSMIT_RING, this.dma);
    let causes: number = InterruptCause.TX_EMPTY;
    while (!ring.isEmpty) {
      const descriptor = ring.peek();
      const command = descriptor.getUint32(COMMAND_AT, true);
      this.takeBuffer(Number(descriptor.getBigUint64(0, true)), command);
      if (command & Command.REPORT_STATUS) {
        descriptor.setUint8(STATUS_AT, (descriptor.getUint8(STATUS_AT) | STATUS_DONE) & ~STATUS_ERRORS);
        ring.writeBack(descriptor);
        causes |= InterruptCause.TX_WRITTEN_BACK;
      }
      if (!ring.advance()) break;
    }
    this.raise(causes);
  }

  /** Adds a descriptor's buffer to the frame, and sends the frame if that was its end. */
  private takeBuffer(address: number, command: number): void {
    const { state, wiring } = this;
    if (command & Command.EXTENDED && !(command & Command.HAS_DATA)) {
      wiring.log('unimp', 'e1000: a context descriptor was passed over; checksums and segmentation are not offloaded');
      return;
    }
    const length = Math.min(command & 0xffff, LONGEST_SENT_FRAME - state.unsent.length);
    if (length > 0) state.unsent = concatenate(state.unsent, this.dma.read(address, length));
    if (!(command & Command.END_OF_PACKET)) return;
    const frame = state.unsent;
    state.unsent = new Uint8Array();
    this.count(Register.GPTC, Register.TPT);
    wiring.sendPacket(frame);
  }
}
