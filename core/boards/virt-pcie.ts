// The PCIe part of QEMU's `virt` board: the host bridge's address ranges and interrupts, and the card behind it.
import type { InterruptLine } from '../devices/device.js';
import { E1000 } from '../devices/e1000/e1000.js';
import { PcieHost } from '../devices/pcie-host.js';
import { type BoardParts, nodeAt } from './board.js';
import type { TreeNode } from './device-tree.js';

const CONFIGURATION = { base: 0x3000_0000, size: 0x1000_0000 };

/** `start` is the address on the PCI bus, and `code` the device tree's word for the kind of space. */
const WINDOWS = [
  { space: 'io', code: 0x100_0000, start: 0, base: 0x300_0000, size: 0x1_0000 },
  { space: 'memory', code: 0x200_0000, start: 0x4000_0000, base: 0x4000_0000, size: 0x4000_0000 },
  { space: 'memory', code: 0x300_0000, start: 0x4_0000_0000, base: 0x4_0000_0000, size: 0x4_0000_0000 },
] as const;

const FIRST_SOURCE = 32;
const PINS = [0, 1, 2, 3];
/** Where a slot's number is in the device tree's form of a PCI address. */
const SLOT_SHIFT = 11;

/** The four interrupt pins of each slot share four PLIC sources, and each slot starts one source further on. */
const sourceOf = (slot: number, pin: number): number => FIRST_SOURCE + ((slot + pin) % PINS.length);

const twoCells = (value: number): number[] => [Math.floor(value / 2 ** 32), value % 2 ** 32];

/** Follows "PCI Bus Binding to IEEE Std 1275", and section 2.4.3 of the Devicetree Specification for the interrupts. */
export function describePcie(plicHandle: number): TreeNode {
  return nodeAt('pci', CONFIGURATION, {
    compatible: 'pci-host-ecam-generic',
    device_type: 'pci',
    '#address-cells': 3,
    '#size-cells': 2,
    '#interrupt-cells': 1,
    'linux,pci-domain': 0,
    'bus-range': [0, 0xff],
    'dma-coherent': true,
    ranges: WINDOWS.flatMap(({ code, start, base, size }) => [code, ...[start, base, size].flatMap(twoCells)]),
    'interrupt-map-mask': [(PINS.length - 1) << SLOT_SHIFT, 0, 0, 7],
    'interrupt-map': PINS.flatMap((slot) =>
      PINS.flatMap((pin) => [slot << SLOT_SHIFT, 0, 0, 1 + pin, plicHandle, sourceOf(slot, pin)]),
    ),
  });
}

/** Returns the network card, if the machine has one. */
export function attachPcie(parts: BoardParts, lineOf: (source: number) => InterruptLine): E1000 | undefined {
  const { bus, options } = parts;
  const host = new PcieHost();
  bus.attach(CONFIGURATION.base, CONFIGURATION.size, host);
  for (const { space, start, base, size } of WINDOWS) bus.attach(base, size, host.window(space, start));
  if (!options.networkCard) return undefined;
  const { mac, slot } = options.networkCard;
  const card = new E1000({ ...parts, mac, interrupt: lineOf(sourceOf(slot, 0)) });
  host.plug(slot, card.pci);
  bus.enlist(card);
  return card;
}
