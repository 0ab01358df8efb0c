// The e1000's registers: chapter 13 of Intel's "PCI/PCI-X Family of Gigabit Ethernet Controllers Software Developer's
// Manual", which the other files of this folder call the manual. The names are the manual's, and the values QEMU's.

export const Register = {
  /** Device control and status. */
  CTRL: 0x0000,
  STATUS: 0x0008,
  /** EEPROM control, and EEPROM read. */
  EECD: 0x0010,
  EERD: 0x0014,
  /** Interrupt causes: read, set, enable and disable. */
  ICR: 0x00c0,
  ICS: 0x00c8,
  IMS: 0x00d0,
  IMC: 0x00d8,
  /** Receive and transmit control. */
  RCTL: 0x0100,
  TCTL: 0x0400,
  /** The start of each ring's registers. */
  RECEIVE_RING: 0x2800,
  TRANSMIT_RING: 0x3800,
  /** Good packets received and transmitted, and all packets received and transmitted. */
  GPRC: 0x4074,
  GPTC: 0x4080,
  TPR: 0x40d0,
  TPT: 0x40d4,
  /** The multicast table, and the receive addresses. */
  MTA: 0x5200,
  RA: 0x5400,
} as const;

/** From the start of a ring's registers. */
export const RingRegister = { BASE_LOW: 0, BASE_HIGH: 4, LENGTH: 8, HEAD: 0x10, TAIL: 0x18 } as const;

/** Bits of ICR. */
export const InterruptCause = {
  TX_WRITTEN_BACK: 1,
  TX_EMPTY: 2,
  RX_FEW_LEFT: 0x10,
  RX_OVERRUN: 0x40,
  RX: 0x80,
} as const;

/** The bit of RCTL and of TCTL that turns the unit on. */
export const ENABLE = 2;
export const RECEIVE_ADDRESSES = 16;
export const ADDRESS_VALID = 0x8000_0000;
const MULTICAST_WORDS = 128;
const CTRL_RESET = 1 << 26;

/** By offset. A register that is absent holds zero. */
export type Registers = Record<number, number>;

const ALL = 0xffff_ffff;
const HALF = 0xffff;

const ringMasks = (start: number): [number, number][] => [
  [start + RingRegister.BASE_LOW, ALL],
  [start + RingRegister.BASE_HIGH, ALL],
  [start + RingRegister.LENGTH, 0xf_ff80],
  [start + RingRegister.HEAD, HALF],
  [start + RingRegister.TAIL, HALF],
];

/** The interrupt delay timers ITR, RDTR, RADV and TADV. They keep what is written, and delay nothing. */
const DELAY_TIMERS = [0x00c4, 0x2820, 0x282c, 0x382c];

/** The registers that keep what is written, each with the bits that it keeps. As on QEMU, CTRL's reset does nothing. */
export const WRITABLE_BITS = new Map<number, number>([
  [Register.CTRL, ALL - CTRL_RESET],
  [Register.EERD, ALL],
  [Register.RCTL, ALL],
  [Register.TCTL, ALL],
  ...ringMasks(Register.RECEIVE_RING),
  ...ringMasks(Register.TRANSMIT_RING),
  ...DELAY_TIMERS.map((offset): [number, number] => [offset, HALF]),
  ...Array.from({ length: MULTICAST_WORDS + 2 * RECEIVE_ADDRESSES }, (_, word): [number, number] => [
    Register.MTA + 4 * word,
    ALL,
  ]),
]);

/** A read sets these to zero. */
export const CLEARED_BY_READ: readonly number[] = [
  Register.ICR,
  Register.GPRC,
  Register.GPTC,
  Register.TPR,
  Register.TPT,
];

/** The link is up at 1 Gbit/s, and the first receive address is the card's own. */
export function registersAtReset(mac: DataView): Registers {
  return {
    [Register.CTRL]: 0x0014_0240,
    [Register.STATUS]: 0x8008_0783,
    [Register.EECD]: 0x188,
    [Register.RA]: mac.getUint32(0, true),
    [Register.RA + 4]: ADDRESS_VALID + mac.getUint16(4, true),
  };
}

const EEPROM_WORDS = 64;
const EEPROM_SUM = 0xbaba;
const EepromRead = { START: 1, DONE: 0x10 } as const;

/** What EERD shows after a request (section 13.4.4). The EEPROM holds the card's address and a checksum (5.6). */
export function readEeprom(request: number, mac: DataView): number {
  if (!(request & EepromRead.START)) return request;
  const address = request >>> 8;
  const words = [0, 2, 4].map((at) => mac.getUint16(at, true));
  words[EEPROM_WORDS - 1] = (EEPROM_SUM - words[0] - words[1] - words[2]) & HALF;
  return (((words[address] ?? 0) << 16) | EepromRead.DONE | (request & ~EepromRead.START)) >>> 0;
}
