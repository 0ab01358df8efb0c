import { expect, test } from 'vitest';
import { WritePacer } from '../../../cli/qemu-compat/write-pacer.js';

test('writes are slowed only after typing, only when they are many, and for at most 3 s', () => {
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
  pacer.noteTyping();
  expect([timeAfter(200), timeAfter(2000), timeAfter(50_000)]).toEqual([0, 2000, 3000]);
});
