import { expect, test } from 'vitest';
import { DEFAULT_MAC, macBytes } from '../../../core/network/addresses.js';
import { Dice, times } from '../oracle/dice.js';
import { rig } from './rig.js';

const [CONFIG, CARD, PLIC] = [0x3000_8000, 0x4000_0000, 0xc00_0000];
const [ICR, IMS, RCTL, TCTL, RX, TX] = [0xc0, 0xd0, 0x100, 0x400, 0x2800, 0x3800].map((offset) => CARD + offset);
const [LENGTH, HEAD, TAIL] = [8, 0x10, 0x18];
const [TX_RING, RX_RING, BUFFERS] = [0x8001_0000, 0x8001_1000, 0x8002_0000];
const [RING, SOURCE, RECEIVE, BROADCAST, SEND] = [8, 33, 0x400_0002, 0x8000, 9 << 24];

const frameFor = (mac: string, length = 60, fill = 7) => Buffer.concat([macBytes(mac), Buffer.alloc(length - 6, fill)]);

function driver() {
  const parts = rig({ networkCard: { mac: DEFAULT_MAC, slot: 1 } });
  const { machine, write } = parts;
  const sent: Uint8Array[] = [];
  machine.onPacket.add((frame) => sent.push(frame));
  const at = (address: number, length: number) => {
    const bytes = machine.memory.openForWriting(address, length);
    return Buffer.from(bytes.buffer, bytes.byteOffset, length);
  };
  const describe = (ring: number, index: number, address: number, command = 0) => {
    at(ring + 16 * index, 16)
      .fill(0)
      .writeBigUInt64LE(BigInt(address));
    at(ring + 16 * index + 8, 4).writeUInt32LE(command);
  };
  const start = () => {
    write(CONFIG + 0x10, CARD);
    write(CONFIG + 4, 7);
    for (let index = 0; index < RING; index++) describe(RX_RING, index, BUFFERS + 2048 * index);
    const registers = [TX, TX_RING, TX + LENGTH, 16 * RING, RX, RX_RING, RX + LENGTH, 16 * RING, RX + TAIL, RING - 1];
    for (let index = 0; index < registers.length; index += 2) write(registers[index], registers[index + 1]);
    write(TCTL, 2);
    write(RCTL, RECEIVE);
    write(IMS, 0x80);
  };
  start();
  return { ...parts, sent, at, describe, start, arrive: (bytes) => machine.input({ type: 'packet', bytes }) };
}

test('a frame is gathered from several descriptors, and does not change with RAM afterwards', () => {
  const { at, describe, write, sent } = driver();
  at(BUFFERS, 5).write('hello');
  describe(TX_RING, 0, BUFFERS + 3, 2);
  describe(TX_RING, 1, BUFFERS, SEND + 3);
  write(TX + TAIL, 2);
  at(BUFFERS, 5).fill(0);
  expect(sent.map((frame) => Buffer.from(frame).toString())).toEqual(['lohel']);
});

test('a burst of 257 frames arrives whole and in order through a ring of 8', () => {
  const { arrive, at, describe, write } = driver();
  for (let count = 0; count < 257; count++) arrive(frameFor(DEFAULT_MAC, 60, count));
  const seen = [];
  for (let index = 0; at(RX_RING + 16 * index + 12, 1)[0] & 1; index = (index + 1) % RING) {
    seen.push(at(BUFFERS + 2048 * index + 6, 1)[0]);
    describe(RX_RING, index, BUFFERS + 2048 * index);
    write(RX + TAIL, index);
  }
  expect(seen).toEqual(times(257, (count) => count & 0xff));
});

test.each([
  ['its own address', frameFor(DEFAULT_MAC), 0, [60]],
  ['a runt, padded', frameFor(DEFAULT_MAC, 7), 0, [60]],
  ['nothing at all', new Uint8Array(), 0, []],
  ["another card's address", frameFor('52:54:00:12:34:57'), 0, []],
  ['a broadcast that is not wanted', frameFor('ff:ff:ff:ff:ff:ff'), 0, []],
  ['a broadcast that is', frameFor('ff:ff:ff:ff:ff:ff'), BROADCAST, [60]],
  ['a frame that is too long', frameFor(DEFAULT_MAC, 1523), 0, []],
  ['a frame for three buffers of 256 bytes', frameFor(DEFAULT_MAC, 600), 3 << 16, [256, 256, 88]],
  ['a jumbo frame that the ring cannot hold', frameFor(DEFAULT_MAC, 16000), 0x20, []],
])('receives %s', (_, frame, control, lengths) => {
  const { arrive, at, read, write } = driver();
  write(RCTL, RECEIVE | control);
  arrive(frame);
  expect(times(read(RX + HEAD), (index) => at(RX_RING + 16 * index + 8, 2).readUInt16LE())).toEqual(lengths);
});

test('a driver gets no second interrupt until it acknowledges the first', () => {
  const { arrive, read, write } = driver();
  write(PLIC + 4 * SOURCE, 1);
  write(PLIC + 0x2084, -1);
  const claimAfterFrame = () => {
    arrive(frameFor(DEFAULT_MAC));
    const source = read(PLIC + 0x20_1004);
    write(PLIC + 0x20_1004, source);
    return source;
  };
  expect([claimAfterFrame(), claimAfterFrame()]).toEqual([SOURCE, 0]);
  write(ICR, -1);
  expect(claimAfterFrame()).toBe(SOURCE);
});

test('names a buffer outside RAM, a tail outside the ring, and bus mastering that is off', () => {
  const { describe, write, notices } = driver();
  describe(TX_RING, 0, 0x3f_ffff_e000, SEND + 60);
  write(TX + TAIL, 1);
  write(TX + TAIL, RING);
  write(CONFIG + 4, 3);
  write(TX + TAIL, 3);
  expect(notices).toEqual([
    expect.stringContaining('0x3fffffe000, which is not a physical address'),
    expect.stringContaining('transmit ring is outside its 8 descriptors'),
    expect.stringContaining('bus mastering is off'),
  ]);
});

test('a snapshot holds the registers, the header and the waiting frames', () => {
  const { machine, arrive, read, write } = driver();
  for (let count = 0; count < RING; count++) arrive(frameFor(DEFAULT_MAC));
  const snapshot = machine.save();
  machine.input({ type: 'reset' });
  expect(read(RX + HEAD)).toBe(0xffff_ffff);
  machine.restore(snapshot);
  write(RX + TAIL, 2);
  expect(read(RX + HEAD)).toBe(0);
});

test('after any noise in its registers, rings and frames, a reset brings it back', () => {
  const dice = new Dice();
  const { machine, arrive, at, describe, read, start, write } = driver();
  const registers = [
    RCTL,
    TCTL,
    ICR,
    CONFIG + 4,
    ...[RX, TX].flatMap((ring) => [0, 4, LENGTH, HEAD, TAIL, TAIL].map((to) => ring + to)),
  ];
  for (let round = 0; round < 15; round++) {
    for (let step = 0; step < 50; step++) {
      const address = dice.pick([0, BUFFERS, RX_RING, 0x803f_fff0, Number(dice.bits(52))]);
      describe(dice.pick([TX_RING, RX_RING]), dice.below(RING), address, Number(dice.bits(32)));
      write(dice.pick(registers), dice.pick([0, 2, 7, dice.below(20), 128, RX_RING, Number(dice.bits(32))]));
      arrive(
        dice.oneIn(2) ? frameFor(DEFAULT_MAC, 6 + dice.below(3000)) : Uint8Array.from(times(dice.below(9), () => 255)),
      );
    }
    machine.input({ type: 'reset' });
    start();
    arrive(frameFor(DEFAULT_MAC, 60, round));
    expect([read(RX + HEAD), at(BUFFERS + 6, 1)[0]]).toEqual([1, round]);
  }
});
