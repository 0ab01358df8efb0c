// The real-time clock, the PCIe bridge and the e1000, against QEMU's.
import { test } from 'vitest';
import { DEFAULT_MAC, GUEST_ADDRESS, HOST_ADDRESS, macBytes } from '../../../core/network/addresses.js';
import { arpFrame } from '../../../core/network/frames.js';
import { asCases, read, write } from './accesses.js';
import { Dice, hex, times } from './dice.js';
import { attempt, expectSameAsQemu, SCRATCH } from './guest.js';

const [RTC, PLIC, CONFIG, CARD] = [0x10_1000, 0xc00_0000, 0x3000_0000, 0x4000_0000];
const CARD_CONFIG = CONFIG + 0x8000;
const [ICR, ICS, IMS, IMC, RCTL, TCTL, RX, TX] = [0xc0, 0xc8, 0xd0, 0xd8, 0x100, 0x400, 0x2800, 0x3800].map(
  (offset) => CARD + offset,
);
const [LENGTH, HEAD, TAIL] = [8, 0x10, 0x18];
const WITH_CARD = { network: true, interpretedOnly: true };
const PLACE_CARD = [write(CARD_CONFIG + 0x10, CARD), write(CARD_CONFIG + 4, 7)];
const waitFor = (address, size, mask) =>
  `li a0, ${hex(address)}; 1: l${size} a1, (a0); li a2, ${mask}; and a1, a1, a2; beqz a1, 1b`;

test('the real-time clock', () => {
  const dice = new Dice();
  const sizes = [0, 0x20, 0x28].flatMap((offset) => [1, 2, 4, 8].map((size) => attempt(read(RTC + offset, size, 0))));
  // QEMU's follows the host, so times are days apart, and only their upper bits are compared.
  const steps = times(200, () =>
    dice.pick([
      `${write(RTC, 0)}; ${write(RTC + 4, 0x10_0000)}; ${read(RTC, 4, 0)}; ${read(RTC + 4, 4, ~0xff)}`,
      `${write(RTC + 12, dice.pick([1, 0x20_0000]))}; ${write(RTC + 8, dice.below(1000))}`,
      ...[write(RTC + 0x10, dice.below(4)), write(RTC + 0x14, 1), write(RTC + 0x1c, 1)],
      ...[8, 12, 0x10, 0x14, 0x18, 0x1c].map((offset) => read(RTC + offset)),
    ]),
  );
  const start = write(RTC + 4, 0x10_0000);
  const ring = [write(RTC + 0x1c, 1), write(RTC + 0x10, 1), write(RTC, 0), read(RTC, 4, 0)];
  const alarm = `li a0, ${RTC}; lw a1, 4(a0); sw a1, 12(a0); ${write(RTC + 8, 20e6)}; ${waitFor(PLIC + 0x1000, 'w', 1 << 11)}`;
  const cases = [...sizes, start, ...ring, alarm, read(RTC + 0x18), ...steps];
  expectSameAsQemu(asCases(cases), { interpretedOnly: true });
});

test.each([false, true])('PCI configuration space and windows, with a card: %s', (network) => {
  const dice = new Dice();
  const scan = times(64, (index) => read(CONFIG + 0x1000 * dice.pick([index, 8 * index, 256 + index])));
  const windows = [0x300_0000, 0x300_fffc, CARD, 0x7fff_fffc, 0x4_0000_0000, 0x7_ffff_fffc, 0x8_0000_0000];
  const steps = times(600, () => {
    const size = dice.pick([1, 2, 4, 4]);
    const address = dice.pick([CONFIG, CARD_CONFIG]) + size * dice.below(dice.pick([64, 64, 272]) / size);
    return dice.oneIn(2) ? read(address, size) : write(address, dice.pick([0n, -1n, dice.bits(32)]), size);
  });
  const placed = [0, 1, 2, 3].flatMap((command) => [
    ...[write(CARD_CONFIG + 0x10, CARD + 0x2_0000), write(CARD_CONFIG + 0x14, 0x40), write(CARD_CONFIG + 4, command)],
    ...[CARD + 8, CARD + 0x2_0008, CARD + 0x4_0008, 0x300_0000, 0x300_0040].map((address) => read(address)),
  ]);
  const cases = [...scan, ...windows.map((address) => attempt(read(address))), ...placed, ...steps];
  expectSameAsQemu(asCases(cases), { network, interpretedOnly: true });
});

test("the e1000's registers and interrupt causes", () => {
  const dice = new Dice();
  const rings = [RX, TX].flatMap((ring) => [0, 4, LENGTH, HEAD, TAIL].map((offset) => ring + offset));
  const plain = [
    ...rings,
    ...[0xc4, 0x2820, 0x282c, 0x382c, 0x5200, 0x53fc, 0x5400, 0x5404, 0x547c].map((at) => CARD + at),
  ];
  const atReset = [...plain, CARD, CARD + 8, CARD + 0x10, ICR, IMS, RCTL, TCTL].map((address) => read(address));
  const eeprom = times(3, (word) => `${write(CARD + 0x14, (word << 8) | 1)}; ${read(CARD + 0x14)}`);
  const reset = [write(CARD, 0x0414_0240), read(CARD)];
  // QEMU holds an interrupt back for a moment after the last one, so only the first is compared.
  const pin = [write(IMS, 0x80), write(ICS, 0x80), read(PLIC + 0x1004), read(CARD_CONFIG + 4), read(ICR)];
  const steps = times(500, () =>
    dice.pick([
      write(dice.pick(plain), dice.bits(32)),
      read(dice.pick(plain), dice.pick([1, 2, 4, 4])),
      write(dice.pick([ICR, ICS, IMS, IMC]), dice.bits(16)),
      read(dice.pick([ICR, ICS, IMS])),
    ]),
  );
  expectSameAsQemu(asCases([...PLACE_CARD, ...atReset, ...eeprom, ...reset, ...pin, ...steps]), WITH_CARD);
});

const [TX_RING, RX_RING, FRAME, BUFFERS] = [0, 0x1000, 0x2000, 0x10000].map((offset) => SCRATCH + offset);
const ringOf = (ring, address, count) => [write(ring, address), write(ring + LENGTH, 16 * count)];
const descriptor = (ring, index, address, command) =>
  `${write(ring + 16 * index, address, 8)}; ${write(ring + 16 * index + 8, command, 8)}`;

test("the e1000's transmit ring, sound and broken", () => {
  const dice = new Dice();
  const steps = times(500, () =>
    dice.pick([
      ...times(4, () => {
        const command = (dice.pick([0, 1, 8, 9, 9, 11, 0x10]) << 24) + dice.pick([0, 14, 60, 1514]);
        return descriptor(
          TX_RING,
          dice.below(8),
          dice.pick([FRAME, FRAME, 0x2000_0000_00]),
          BigInt(command) | (dice.bits(4) << 32n),
        );
      }),
      ...times(2, () => write(TX + TAIL, dice.below(dice.oneIn(8) ? 20 : 8))),
      write(TX + HEAD, dice.below(dice.oneIn(4) ? 20 : 8)),
      write(TCTL, dice.oneIn(4) ? 0 : 2),
      ...[read(TX + HEAD), read(ICR), read(CARD + 0x4080), read(TX_RING + 16 * dice.below(8) + 8, 8)],
    ]),
  );
  expectSameAsQemu(asCases([...PLACE_CARD, ...ringOf(TX, TX_RING, 8), write(TCTL, 2), ...steps]), WITH_CARD);
});

test.each([
  ['with the checksum stripped', 0x400_8002],
  ['with the checksum counted, and a quarter of the ring as few', 0x8102],
])("the e1000 receives the gateway's ARP replies %s, and keeps one that finds the ring full", (_, control) => {
  const request = { isRequest: true, senderMac: macBytes(DEFAULT_MAC), sender: GUEST_ADDRESS, target: HOST_ADDRESS };
  const frame = [...arpFrame(request)].map((byte, at) => write(FRAME + at, byte, 1)).join('; ');
  const NO_BUFFER = 2;
  const fill = times(8, (index) => descriptor(RX_RING, index, index === NO_BUFFER ? 0 : BUFFERS + 2048 * index, 0));
  const send = times(
    4,
    (index) => `${descriptor(TX_RING, index, FRAME, (9 << 24) + 42)}; ${write(TX + TAIL, index + 1)}`,
  );
  const look = (last) => [
    waitFor(RX_RING + 16 * last + 12, 'b', 1),
    // A read of a register also waits until QEMU has finished with the frame.
    ...[read(RX + HEAD), read(ICR), read(CARD + 0x4074)],
    ...times(8, (index) => read(RX_RING + 16 * index + 8, 8)),
    ...times(9, (word) => read(BUFFERS + 2048 * last + 8 * word, 8)),
  ];
  const start = [
    ...PLACE_CARD,
    frame,
    ...fill,
    ...ringOf(TX, TX_RING, 8),
    ...ringOf(RX, RX_RING, 8),
    write(RX + TAIL, 4),
  ];
  const fillRing = [write(TCTL, 2), write(RCTL, control), ...send.slice(0, 3), ...look(3)];
  expectSameAsQemu(asCases([...start, ...fillRing, send[3], write(RX + TAIL, 7), ...look(4)]), WITH_CARD);
});
