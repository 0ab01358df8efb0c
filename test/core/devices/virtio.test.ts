import { describe, expect, test, vi } from 'vitest';
import { type Disk, MemoryDisk } from '../../../core/devices/disk.js';
import { RewindableDisk } from '../../../gdbstub/index.js';
import { runFor } from '../../support/machines.js';
import { Dice, times } from '../oracle/dice.js';
import { rig } from './rig.js';

const VIRTIO = 0x1000_1000;
const [NOTIFY, INTERRUPT_STATUS, STATUS] = [0x50, 0x60, 0x70].map((offset) => VIRTIO + offset);
const QUEUE = 8;
const BASE = 0x8001_0000;
const [TABLE, AVAILABLE, USED, HEADER, RESULT, DATA] = [0, 16 * QUEUE, 0x1000, 0x2000, 0x2100, 0x3000].map(
  (offset) => BASE + offset,
);
const RAM_END = 0x8040_0000;
const [NEXT, WRITE, INDIRECT] = [1, 2, 4];
const [IN, OUT, FLUSH] = [0, 1, 4];
const [OK, IOERR, UNANSWERED] = [0, 1, 0xff];

type Descriptor = [address: number | bigint, length: number, flags: number, next?: number];

const header = (next: number): Descriptor => [HEADER, 16, NEXT, next];
const request = (type: number, address: number | bigint = DATA, length = 512): Descriptor[] => [
  header(1),
  [address, length, type === IN ? NEXT | WRITE : NEXT, 2],
  [RESULT, 1, WRITE],
];

function driver(legacyVirtio: boolean, disk: Disk = new MemoryDisk(new Uint8Array(1 << 20).fill(7))) {
  const parts = rig({ legacyVirtio, disks: [disk] });
  const at = (address: number, length: number) => {
    const bytes = parts.machine.memory.openForWriting(address, length);
    return Buffer.from(bytes.buffer, bytes.byteOffset, length);
  };
  const start = () => {
    at(BASE, 0x2000).fill(0);
    const placement = legacyVirtio ? { 40: 4096, 64: BASE / 4096 } : { 128: TABLE, 144: AVAILABLE, 160: USED, 68: 1 };
    parts.write(STATUS, 0);
    parts.write(VIRTIO + 0x38, QUEUE);
    for (const [offset, value] of Object.entries(placement)) parts.write(VIRTIO + Number(offset), value);
    parts.write(STATUS, 15);
  };
  /** Posts the chain at descriptor 0 `count` times, and returns the status byte. */
  const post = (type: number, sector: number, chain: Descriptor[], count = 1) => {
    for (const [index, [address, length, flags, next = 0]] of chain.entries()) {
      const descriptor = at(TABLE + 16 * index, 16);
      descriptor.writeBigUInt64LE(BigInt(address));
      descriptor.writeUInt32LE(length, 8);
      descriptor.writeUInt32LE(flags + next * 0x10000, 12);
    }
    at(HEADER, 4).writeUInt32LE(type);
    at(HEADER + 8, 8).writeBigUInt64LE(BigInt(sector));
    at(RESULT, 1)[0] = UNANSWERED;
    const posted = at(AVAILABLE + 2, 2);
    posted.writeUInt16LE((posted.readUInt16LE() + count) & 0xffff);
    parts.write(NOTIFY, 0);
    return at(RESULT, 1)[0];
  };
  start();
  return { ...parts, at, start, post, completed: () => at(USED + 2, 2).readUInt16LE() };
}

describe.each([true, false])('with legacy %s', (legacy) => {
  test('a write is on the disk when the guest sees it complete', () => {
    const disk = new MemoryDisk(new Uint8Array(2048));
    const { at, post, read } = driver(legacy, disk);
    at(DATA, 512).fill(9);
    expect(post(OUT, 2, request(OUT))).toBe(OK);
    expect([disk.bytes.indexOf(9), disk.bytes.lastIndexOf(9), read(INTERRUPT_STATUS)]).toEqual([1024, 1535, 1]);
  });

  test.each<[string, Descriptor[], string, number?]>([
    ['a buffer at address zero', request(IN, 0), 'outside RAM'],
    ['a buffer on the device itself', request(IN, VIRTIO), 'outside RAM'],
    ['a buffer that runs off the end of RAM', request(IN, RAM_END - 256), 'outside RAM'],
    ['a buffer that wraps around', request(IN, 2n ** 64n - 256n), 'outside RAM'],
    ['a buffer of 4 GiB', request(IN, DATA, 2 ** 32 - 512), 'outside RAM'],
    ['an empty buffer', request(IN, DATA, 0), 'is empty'],
    ['a chain that loops', [header(1), header(0)], 'loops'],
    ['a link out of the table', [header(QUEUE)], 'outside the queue'],
    ['an indirect table that holds itself', [[TABLE, 16, INDIRECT]], 'malformed'],
    ['an indirect table that loops', [[TABLE + 16, 16, INDIRECT], header(0)], 'loops'],
    ['no status byte', [[HEADER, 16, 0]], 'status byte'],
    ['buffers out of order', [[RESULT, 1, WRITE | NEXT, 1], header(2)], 'follows a writable'],
    ['too many requests', request(IN), 'more requests', QUEUE + 1],
  ])('%s stops the device until it is reset', (_, chain, reason, count = 1) => {
    const { post, notices, start, read, completed } = driver(legacy);
    expect(post(IN, 0, chain, count)).toBe(UNANSWERED);
    expect(notices).toEqual([expect.stringContaining(reason)]);
    expect([read(STATUS), read(INTERRUPT_STATUS)]).toEqual(legacy ? [15, 0] : [0x4f, 2]);
    expect([post(IN, 0, request(IN)), completed()]).toEqual([UNANSWERED, 0]);
    start();
    expect([post(IN, 0, request(IN)), completed()]).toEqual([OK, 1]);
  });

  test('a wild sector, a read-only disk and a failing disk give I/O errors', () => {
    const fail = () => {
      throw new Error('no space left');
    };
    expect(driver(legacy).post(IN, 2 ** 63, request(IN))).toBe(IOERR);
    const readOnly = driver(legacy, { size: 512, readOnly: true, read: fail, write: fail });
    expect([readOnly.post(OUT, 0, request(OUT)), readOnly.notices]).toEqual([IOERR, []]);
    const failing = driver(legacy, { size: 512, read: fail, write: fail });
    expect([failing.post(OUT, 0, request(OUT)), failing.notices]).toEqual([
      IOERR,
      [expect.stringContaining('no space')],
    ]);
  });

  test('a flood of large requests is served in parts, so that the host stays responsive', () => {
    const { post, completed, machine } = driver(legacy);
    post(IN, 0, request(IN, DATA, 1 << 20), QUEUE);
    expect(completed()).toBe(1);
    runFor(machine, 100);
    expect(completed()).toBe(QUEUE);
  });

  test('the ring indices wrap', () => {
    const { post, completed } = driver(legacy);
    const results = times(0x10000 / QUEUE + 1, () => post(FLUSH, 0, [header(1), [RESULT, 1, WRITE]], QUEUE));
    expect([new Set(results), completed()]).toEqual([new Set([OK]), QUEUE]);
  });

  test('after any noise in its registers and rings, a reset brings it back', () => {
    const dice = new Dice();
    const { post, start, write, at } = driver(legacy);
    const place = () => dice.pick([TABLE, AVAILABLE, USED, HEADER, DATA, RAM_END - 16, Number(dice.pattern(32))]);
    for (let round = 0; round < 500; round++) {
      write(VIRTIO + 4 * dice.below(0x30), dice.pick([place(), dice.below(16)]));
      const chain = times(
        QUEUE,
        (): Descriptor => [place(), dice.pick([1, 16, 512]), dice.below(8), dice.below(QUEUE)],
      );
      post(dice.below(2), dice.below(4), chain, dice.below(3));
      start();
      expect([post(IN, 2047, request(IN)), at(DATA, 1)[0]]).toEqual([OK, 7]);
    }
  });
});

test('a flush reaches the disk, and one that fails is an I/O error', () => {
  const disk = Object.assign(new MemoryDisk(new Uint8Array(512)), { flush: vi.fn() });
  const { post } = driver(false, new RewindableDisk(disk));
  const flush = () => post(FLUSH, 0, [header(1), [RESULT, 1, WRITE]]);
  expect([flush(), disk.flush.mock.calls.length]).toEqual([OK, 1]);
  disk.flush.mockImplementation(() => {
    throw new Error('no space');
  });
  expect(flush()).toBe(IOERR);
});
