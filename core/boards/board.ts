// What every board has: harts, RAM, a CLINT, and a ROM that starts the kernel with a device tree.
import { type Clock, TICKS_PER_SECOND } from '../clock.js';
import { ISA_STRING } from '../cpu/csr-table.js';
import { type Hart, RESET_VECTOR } from '../cpu/hart.js';
import { Interrupt } from '../cpu/privileged.js';
import { BootRom, ROM_PAYLOAD_AT } from '../devices/boot-rom.js';
import type { Bus } from '../devices/bus.js';
import { Clint } from '../devices/clint.js';
import type { DeviceLogKind } from '../devices/device.js';
import type { PowerControl, PowerDevice } from '../devices/power.js';
import type { Executable, Segment } from '../elf/executable.js';
import { RAM_BASE } from '../layout.js';
import type { MachineOptions } from '../machine-options.js';
import type { PhysicalMemory } from '../mmu/physical-memory.js';
import { flattenTree, type TreeNode } from './device-tree.js';

export interface BoardParts extends PowerControl {
  options: Required<MachineOptions>;
  kernel: Executable;
  bus: Bus;
  harts: readonly Hart[];
  clock: Clock;
  memory: PhysicalMemory;
  /** Puts a byte on the console. */
  transmit(byte: number): void;
  sendPacket(frame: Uint8Array): void;
  log(kind: DeviceLogKind, text: string): void;
  notice(text: string): void;
  yieldToHost(): void;
}

/** The device that takes what the user types. */
export interface Keyboard {
  /** Bytes that the guest has not read yet. */
  readonly unread: number;
  receive(bytes: Uint8Array): void;
  /** Called when the guest goes idle: offers it the next waiting bytes without the usual delay. */
  refill(): void;
}

export interface Board {
  keyboard: Keyboard;
  power?: PowerDevice;
  networkCard?: { receive(frame: Uint8Array): void };
  /** What a reset puts into RAM besides the kernel. */
  segments: Segment[];
}

/** All that a device tree depends on. */
export type BoardSize = Pick<Required<MachineOptions>, 'harts' | 'ramBytes' | 'boardRevision'>;

export interface Range {
  base: number;
  size: number;
}

const ROM = { base: RESET_VECTOR, size: 0xf000 };
const CLINT = { base: 0x200_0000, size: 0xc000 };
const TREE_ALIGNMENT = 2 << 20;
const TREE_LIMIT = 0xc000_0000;
const TWO_CELL_ADDRESSES = { '#address-cells': 2, '#size-cells': 2 };

/** A node for something in the physical address space. */
export const nodeAt = (name: string, { base, size }: Range, properties: TreeNode): TreeNode => ({
  [`${name}@${base.toString(16)}`]: { ...properties, reg: [0, base, 0, size] },
});

/** Handles above this one are free for a board's devices. */
export const interruptControllerOf = (hartId: number): number => 1 + hartId;

const hartIds = (harts: number): number[] => Array.from({ length: harts }, (_, id) => id);

/** The value of `interrupts-extended` for a device that drives these lines of every hart. */
export const wiresTo = (harts: number, lines: number[]): number[] =>
  hartIds(harts).flatMap((id) => lines.flatMap((line) => [interruptControllerOf(id), Math.log2(line)]));

const describeHart = (id: number): TreeNode => ({
  device_type: 'cpu',
  reg: id,
  status: 'okay',
  compatible: 'riscv',
  'riscv,isa': ISA_STRING,
  'mmu-type': 'riscv,sv39',
  'interrupt-controller': {
    '#interrupt-cells': 1,
    'interrupt-controller': true,
    compatible: 'riscv,cpu-intc',
    phandle: interruptControllerOf(id),
  },
});

/** The flattened device tree. `root` and `soc` describe the board's own devices. */
export function describeBoard({ harts, ramBytes }: BoardSize, root: TreeNode, soc: TreeNode = {}): Uint8Array {
  return flattenTree({
    ...TWO_CELL_ADDRESSES,
    ...root,
    ...nodeAt('memory', { base: RAM_BASE, size: ramBytes }, { device_type: 'memory' }),
    cpus: {
      '#address-cells': 1,
      '#size-cells': 0,
      'timebase-frequency': TICKS_PER_SECOND,
      ...Object.fromEntries(hartIds(harts).map((id) => [`cpu@${id}`, describeHart(id)])),
    },
    soc: {
      ...TWO_CELL_ADDRESSES,
      compatible: 'simple-bus',
      ranges: true,
      ...soc,
      ...nodeAt(
        'clint',
        { base: CLINT.base, size: 0x1_0000 },
        {
          compatible: ['sifive,clint0', 'riscv,clint0'],
          'interrupts-extended': wiresTo(harts, [Interrupt.MSI, Interrupt.MTI]),
        },
      ),
    },
  });
}

/**
 * Attaches the CLINT and the ROM. `bytes` is the device tree. It goes where QEMU puts it, near the end of RAM;
 * if the kernel lies there, as it does in a very small RAM, it goes into the ROM.
 */
export function finishBoard(parts: BoardParts, keyboard: Keyboard, bytes: Uint8Array): Board {
  const { bus, harts, clock, memory, kernel } = parts;
  const latest = Math.min(RAM_BASE + memory.size, TREE_LIMIT) - bytes.length;
  const at = latest - (latest % TREE_ALIGNMENT);
  const isFree = kernel.segments.every(
    ({ physicalAddress: start, memorySize }) => start + memorySize <= at || start >= at + bytes.length,
  );
  const handOver = { start: RAM_BASE, kernelEntry: kernel.entry, deviceTree: isFree ? at : ROM.base + ROM_PAYLOAD_AT };
  bus.attach(CLINT.base, CLINT.size, new Clint(harts, clock));
  bus.attach(ROM.base, ROM.size, new BootRom(handOver, isFree ? undefined : bytes));
  return { keyboard, segments: isFree ? [{ physicalAddress: at, bytes, memorySize: bytes.length }] : [] };
}
