import { expect, test } from 'vitest';
import { times } from '../oracle/dice.js';
import { rig } from './rig.js';

const [DATA, IER, FCR, , MCR, LSR] = times(6, (register) => 0x1000_0000 + register);
const IIR = FCR;
const LOOPBACK = 0x10;

function uart() {
  const parts = rig();
  const drain = () => {
    const bytes = [];
    while (parts.read(LSR, 1) & 1) bytes.push(parts.read(DATA, 1));
    return Buffer.from(bytes).toString();
  };
  return { ...parts, drain, type: (text) => parts.machine.input({ type: 'keys', bytes: Buffer.from(text) }) };
}

test.each([
  [1, 16],
  [0, 1],
])('with FCR %i a paste arrives whole, %i bytes at a time, and never overruns', (control, burst) => {
  const { machine, write, read, drain, type } = uart();
  const paste = times(2048, (word) => `${word}`.padEnd(5)).join('');
  write(FCR, control, 1);
  type(paste);
  const bursts = [];
  while (machine.unreadKeys > 0) {
    expect(read(LSR, 1)).toBe(0x61);
    bursts.push(drain());
    machine.skipToNextAlarm();
  }
  expect(bursts.join('')).toBe(paste);
  expect(new Set(bursts.map(({ length }) => length))).toEqual(new Set([burst]));
});

test('keys wait for a guest that does not read, through a FIFO clear, loopback and a reset', () => {
  const { machine, write, drain, type } = uart();
  type('a');
  write(FCR, 7, 1);
  expect(drain()).toBe('a');
  write(MCR, LOOPBACK, 1);
  type('b');
  machine.run(1000);
  write(DATA, 0x78, 1);
  expect([drain(), machine.unreadKeys]).toEqual(['x', 1]);
  write(DATA, 0x78, 1);
  machine.input({ type: 'reset' });
  expect(drain()).toBe('b');
});

test('input below the trigger level interrupts as a timeout', () => {
  const { write, read, type } = uart();
  write(FCR, 0x41, 1);
  write(IER, 1, 1);
  type('abcd');
  const causes = times(5, () => [read(IIR, 1), read(DATA, 1)][0]);
  expect(causes).toEqual([0xc4, 0xcc, 0xcc, 0xcc, 0xc1]);
});

test('loopback prints nothing', () => {
  const { write, console } = uart();
  for (const letter of 'abc') {
    write(MCR, letter === 'b' ? LOOPBACK : 0, 1);
    write(DATA, letter.charCodeAt(0), 1);
  }
  expect(console.text).toBe('ac');
});
