import { expect, test } from 'vitest';
import { WritePacer } from '../../../cli/qemu-compat/write-pacer.js';

test('writes are slowed only after typing, only when they are many and nothing is printed, and for at most 3 s', () => {
  let now = 0;
  const pacer = new WritePacer(
    () => now,
    (milliseconds) => {
      now += milliseconds;
    },
  );
  const timeAfter = (writes) => {
    for (let count = 0; count < writes; count++) pacer.afterWrite();
    return now;
  };
  expect(timeAfter(5000)).toBe(0);
  pacer.noteTyping(Buffer.from('silent\n'));
  pacer.noteOutput(10);
  expect([timeAfter(200), timeAfter(2000), timeAfter(50_000)]).toEqual([0, 2000, 3000]);
  pacer.noteTyping(Buffer.from('talkative\n'));
  for (const byte of Buffer.from('talkative\nstarting\n')) pacer.noteOutput(byte);
  expect(timeAfter(5000)).toBe(3000);
});
