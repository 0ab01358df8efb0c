import { test } from 'vitest';
import { asCases, read, write } from './accesses.js';
import { Dice, times } from './dice.js';
import { attempt, expectSameAsQemu, SCRATCH } from './guest.js';

const [ROM, POWER, CLINT, PLIC, UART, VIRTIO] = [0x1000, 0x10_0000, 0x200_0000, 0xc00_0000, 0x1000_0000, 0x1000_1000];
const CONTEXTS = PLIC + 0x20_0000;

test('the boot ROM and what it hands over', () => {
  const handedOver = 'log a0; log a1; log a2; lw a0, (a1); log a0';
  expectSameAsQemu(asCases([handedOver, ...times(12, (word) => read(ROM + 8 * word, 8)), write(ROM, 0), read(ROM)]));
});

test('accesses of each size, at devices and in the holes between them', () => {
  const registers = [POWER, CLINT, CLINT + 0x4000, PLIC + 8, UART + 8, VIRTIO, VIRTIO + 0x200, VIRTIO + 0x1000];
  const holes = [0, 0x1_0000, CLINT + 0xc000, 0x1000_9000, 0x8200_0000];
  const steps = [...registers, ...holes].flatMap((address) =>
    [1, 2, 4].flatMap((size) => [attempt(read(address, size)), attempt(write(address, 0, size))]),
  );
  expectSameAsQemu(asCases(steps), { disk: new Uint8Array(512) });
});

test('CLINT', () => {
  const dice = new Dice();
  const FAR = 1n << 40n;
  const steps = times(300, () => {
    const hart = dice.below(3);
    const compare = CLINT + 0x4000 + 8 * hart;
    return dice.pick([
      write(CLINT + 4 * hart, dice.below(2)),
      read(CLINT + 4 * hart),
      write(compare, FAR * BigInt(dice.below(4)), 8),
      write(compare + 4, 256 * dice.below(4)),
      read(compare, 8),
      read(compare + 4),
      `${write(CLINT + 0xbff8, FAR * BigInt(dice.below(3)) + FAR / 2n, 8)}; rdtime a1; srli a1, a1, 36; log a1`,
      `${read(CLINT + 0xbffc, 4, ~15)}`,
      'logcsr mip',
      'logcsr mip',
    ]);
  });
  expectSameAsQemu(asCases([write(CLINT + 0x4000, -1, 8), ...steps]), { harts: 2, interpretedOnly: true });
});

test('the UART in loopback, wired to the PLIC', () => {
  const dice = new Dice();
  const uart = (register, value) => write(UART + register, value, 1);
  // The slowest rate keeps QEMU's receive timeout, which follows the host's clock, out of the run.
  const start = [
    ...times(8, (register) => read(UART + register, 1)),
    ...[uart(3, 0x83), read(UART, 1), read(UART + 1, 1), uart(0, 0xff), uart(1, 0xff), read(UART + 1, 1), uart(3, 3)],
    uart(4, 0x10),
  ];
  const steps = times(1500, () => {
    const context = dice.below(4);
    const claim = CONTEXTS + 0x1000 * context + 4;
    return dice.pick([
      ...[uart(0, dice.below(256)), times(9, (byte) => uart(0, byte)).join('; '), uart(1, dice.below(256))],
      ...[uart(2, dice.pick([0, 1, 1, 1, 3, 5, 7])), uart(4, 0x10 | dice.below(256)), uart(7, dice.below(256))],
      `${read(UART + 5, 1)}; andi a1, a1, 1; beqz a1, 1f; ${read(UART, 1)}; 1:`,
      ...times(3, () => read(UART + 1 + dice.below(7), 1)),
      ...[write(PLIC + 40, dice.below(8)), read(PLIC + 40), read(PLIC + 0x1000)],
      ...[write(PLIC + 0x2000 + 0x80 * context, dice.oneIn(4) ? 0 : 1 << 10), read(PLIC + 0x2000 + 0x80 * context)],
      ...[write(claim - 4, dice.below(4)), read(claim - 4), read(claim), write(claim, 10)],
      // QEMU looks at the enable bits only when something else changes.
      `${write(CONTEXTS + 4, 0)}; csrr a1, mip; andi a1, a1, -256; log a1`,
    ]);
  });
  expectSameAsQemu(asCases([...start, ...steps]), { harts: 2, interpretedOnly: true });
});

test.each([true, false])('virtio block requests, with legacy %s', (legacyVirtio) => {
  const dice = new Dice();
  const [SECTORS, QUEUE] = [16, 8];
  const [table, available, used, header, status, indirect, data] = [
    0,
    16 * QUEUE,
    0x1000,
    0x2000,
    0x2100,
    0x2200,
    0x3000,
  ].map((offset) => SCRATCH + offset);
  const set = (register, value) => write(VIRTIO + register, value);
  const placeQueue = legacyVirtio
    ? [set(0x28, 0x1000), set(0x40, SCRATCH / 0x1000)]
    : [set(0x80, table), set(0x90, available), set(0xa0, used), set(0x44, 1)];
  const registers = [0, 4, 8, 0xc, 0x34, 0x40, 0x44, 0x60, 0x70, 0xb0, 0x100, 0x104, 0x114, 0x1000, 0x1004, 0x1008];
  const survey = registers.map((register) => read(VIRTIO + register));
  const start = [set(0x70, 3), set(0x24, 1), set(0x20, Number(!legacyVirtio)), set(0x70, 11), set(0x38, QUEUE)];
  const requests = times(60, (index) => {
    const [type, sector] = [dice.pick([0, 0, 0, 1, 1, 1, 4, 99 * 2]), dice.below(SECTORS + 2)];
    const length = dice.pick([512, 512, 1024, 1024, 100]);
    const cut = 1 + dice.below(length - 1);
    const flag = type === 1 ? 0 : 2;
    const buffers = [
      [header, 16, 0],
      [data, cut, flag],
      [data + cut, length - cut, flag],
      [status, 1, 2],
    ];
    const describe = (at, [address, size, flags], next) =>
      `${write(at, address, 8)}; ${write(at + 8, size)}; ${write(at + 12, flags | (next << 16))}`;
    const chainAt = dice.oneIn(3) ? indirect : table;
    const code = [
      ...buffers.map(([address, size, flags], n) =>
        describe(chainAt + 16 * n, [address, size, flags | Number(n < 3)], n + 1),
      ),
      chainAt === indirect ? describe(table, [indirect, 64, 4], 0) : '',
      ...[
        write(header, type),
        write(header + 8, sector, 8),
        write(status, 0xff, 1),
        write(data + 504, dice.bits(64), 8),
      ],
      ...[write(available + 2, index + 1, 2), set(0x50, 0)],
      `li a0, ${VIRTIO}; 1: lw a1, 0x60(a0); beqz a1, 1b; log a1; sw a1, 0x64(a0)`,
      ...[read(status, 1), read(used), read(used + 4 + 8 * (index % QUEUE), 8), read(data, 8), read(data + 504, 8)],
    ];
    return { name: `request ${type} for ${length} bytes at sector ${sector}`, code: code.join('\n') };
  });
  const disk = Uint8Array.from({ length: 512 * SECTORS }, () => dice.below(256));
  const reset = legacyVirtio ? set(0x40, 0) : set(0x70, 0);
  expectSameAsQemu(
    [
      ...asCases([...survey, ...start, ...placeQueue, set(0x70, 15), ...survey]),
      ...requests,
      ...asCases([reset, ...survey]),
    ],
    { legacyVirtio, disk, interpretedOnly: true },
  );
});
