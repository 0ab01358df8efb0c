// A ring of descriptors in RAM (sections 3.2.6 and 3.4 of the manual). The card owns those from the head up to the
// tail. The guest writes all of it, so nothing here trusts a size, an index or an address.
import { viewOf } from '../../bytes.js';
import { hex } from '../../hex.js';
import type { PhysicalMemory } from '../../mmu/physical-memory.js';
import { type Registers, RingRegister } from './registers.js';

export const DESCRIPTOR_BYTES = 16;
/** Where the status is in a descriptor of either ring, and its "descriptor done" bit. */
export const STATUS_AT = 12;
export const STATUS_DONE = 1;

/** The card's way to RAM. As on QEMU, what it cannot reach reads as zeros, and writes there are lost. */
export class DirectMemoryAccess {
  constructor(
    private readonly memory: PhysicalMemory,
    private readonly isAllowed: () => boolean,
    readonly complain: (text: string) => void,
  ) {}

  read(address: number, length: number): Uint8Array {
    return this.reaches(address, length)
      ? (this.memory.read(address, length)?.slice() as Uint8Array)
      : new Uint8Array(length);
  }

  write(address: number, bytes: Uint8Array): void {
    if (this.reaches(address, bytes.length)) this.memory.write(address, bytes);
  }

  private reaches(address: number, length: number): boolean {
    if (length === 0) return false;
    if (!this.isAllowed())
      this.complain('bus mastering is off in the PCI command register, so the card cannot reach RAM');
    else if (this.memory.read(address, length)) return true;
    else this.complain(`a ring or buffer is at 0x${hex(address)}, which is not a physical address in RAM`);
    return false;
  }
}

/** A view of one ring's registers, for one piece of work. */
export class DescriptorRing {
  readonly size: number;
  private readonly firstHead: number;

  constructor(
    private readonly name: 'receive' | 'transmit',
    private readonly registers: Registers,
    private readonly start: number,
    private readonly dma: DirectMemoryAccess,
  ) {
    this.size = this.register(RingRegister.LENGTH) / DESCRIPTOR_BYTES;
    this.firstHead = this.head;
  }

  get isEmpty(): boolean {
    return this.head === this.register(RingRegister.TAIL);
  }

  /** How many descriptors the card owns. */
  get available(): number {
    const ahead = this.register(RingRegister.TAIL) - this.head;
    return ahead < 0 ? ahead + this.size : ahead;
  }

  private get head(): number {
    return this.register(RingRegister.HEAD);
  }

  private get headAddress(): number {
    const base = this.register(RingRegister.BASE_HIGH) * 2 ** 32 + ((this.register(RingRegister.BASE_LOW) & ~15) >>> 0);
    return base + DESCRIPTOR_BYTES * this.head;
  }

  /** A copy of the descriptor at the head. */
  peek(): DataView {
    return viewOf(this.dma.read(this.headAddress, DESCRIPTOR_BYTES));
  }

  writeBack(descriptor: DataView): void {
    this.dma.write(this.headAddress, new Uint8Array(descriptor.buffer));
  }

  /** Moves the head on. False if it would go round for ever, because the head or the tail is outside the ring. */
  advance(): boolean {
    this.registers[this.start + RingRegister.HEAD] = this.head + 1 >= this.size ? 0 : this.head + 1;
    if (this.head !== this.firstHead && this.firstHead < this.size) return true;
    this.dma.complain(`the head or the tail of the ${this.name} ring is outside its ${this.size} descriptors`);
    return false;
  }

  private register(offset: number): number {
    return this.registers[this.start + offset] ?? 0;
  }
}
