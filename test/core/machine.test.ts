import { expect, test } from 'vitest';
import { RAM_BASE } from '../../core/layout.js';
import { Machine } from '../../core/machine.js';
import { buildElf } from '../support/program.js';

const loading = (address, bytes) => new Machine({ kernel: buildElf([{ address, bytes }]), ramBytes: 1 << 20 });

test('a segment that begins below RAM is loaded from where RAM begins', () => {
  const machine = loading(RAM_BASE - 4, Buffer.from('headcode'));
  expect(Buffer.from(machine.memory.read(RAM_BASE, 4)).toString()).toBe('code');
});

test.each([RAM_BASE - 8, RAM_BASE + (1 << 20) - 4])('one at %d is refused', (address) => {
  expect(() => loading(address, Buffer.from('headcode'))).toThrow('does not fit in RAM');
});
