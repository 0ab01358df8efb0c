// QEMU's `virt` board: which device sits where, on which interrupt.
import type { Clock } from './clock.js';
import { type Hart, RESET_VECTOR } from './cpu/hart.js';
import { BootRom } from './devices/boot-rom.js';
import type { Bus } from './devices/bus.js';
import { Clint } from './devices/clint.js';
import { Plic } from './devices/plic.js';
import { type PowerControl, PowerDevice } from './devices/power.js';
import { Uart } from './devices/uart.js';
import { VirtioBlock } from './devices/virtio-block.js';
import { VirtioMmio } from './devices/virtio-mmio.js';
import type { Disk } from './disk.js';
import { RAM_BASE } from './layout.js';
import type { PhysicalMemory } from './mmu/physical-memory.js';

export const VIRTIO_SLOTS = 8;

const ROM = { base: RESET_VECTOR, size: 0xf000 };
const POWER = { base: 0x10_0000, size: 0x1000 };
const CLINT = { base: 0x200_0000, size: 0xc000 };
const PLIC = { base: 0xc00_0000, size: 0x60_0000 };
const UART = { base: 0x1000_0000, size: 8, source: 10 };
const VIRTIO = { base: 0x1000_1000, size: 0x200, stride: 0x1000, firstSource: 1 };

export interface BoardParts extends PowerControl {
  bus: Bus;
  harts: readonly Hart[];
  clock: Clock;
  memory: PhysicalMemory;
  /** By virtio slot. */
  disks: readonly (Disk | undefined)[];
  legacyVirtio: boolean;
  transmit(byte: number): void;
  notice(text: string): void;
  takeBreath(): void;
}

/** Attaches the devices, and returns the console. */
export function assembleVirtBoard(parts: BoardParts): Uart {
  const { bus, harts, clock, memory, notice, takeBreath } = parts;
  const plic = new Plic(harts);
  const uart = new Uart(clock, plic.line(UART.source), parts.transmit);
  bus.attach(PLIC.base, PLIC.size, plic);
  bus.attach(UART.base, UART.size, uart);
  bus.attach(CLINT.base, CLINT.size, new Clint(harts, clock));
  for (let slot = 0; slot < VIRTIO_SLOTS; slot++) {
    const disk = parts.disks[slot];
    const interrupt = plic.line(VIRTIO.firstSource + slot);
    const wiring = { legacy: parts.legacyVirtio, memory, clock, interrupt, notice, takeBreath };
    const device = new VirtioMmio(wiring, disk && new VirtioBlock(disk, memory, notice));
    bus.attach(VIRTIO.base + slot * VIRTIO.stride, VIRTIO.size, device);
  }
  bus.attach(POWER.base, POWER.size, new PowerDevice(parts));
  bus.attach(ROM.base, ROM.size, new BootRom(RAM_BASE, 0));
  return uart;
}
