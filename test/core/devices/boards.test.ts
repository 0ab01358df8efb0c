import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MemoryDisk } from '../../../core/devices/disk.js';
import { Machine } from '../../../core/machine.js';
import { captureConsole } from '../../support/machines.js';
import { times } from '../oracle/dice.js';
import { inTemporaryFolder, link } from '../oracle/guest.js';
import { rig } from './rig.js';

const TREE_POINTER = 0x1020;
const RTC = 0x10_1000;
const MTIME = 0x200_bff8;

/** One line for each property, with its node's path. Handles are arbitrary, so the path stands in their place. */
function propertiesOf(tree: Uint8Array): string[] {
  const input = tree.subarray(0, Buffer.from(tree).readUInt32BE(4));
  const source = execFileSync('dtc', ['-q', '-I', 'dtb', '-O', 'dts', '-'], { input, encoding: 'utf8' });
  const path = [];
  const handles = new Map();
  const lines = source.split('\n').flatMap((indented) => {
    const line = indented.trim();
    if (line.endsWith('{')) path.push(line.slice(0, -2));
    else if (line === '};') path.pop();
    else if (line.startsWith('phandle')) handles.set(line.slice(11, -2), path.join('/'));
    else if (line) return [`${path.join('/')}: ${line}`];
    return [];
  });
  const named = (cells) => cells.split(' ').map((cell, index) => (index % 2 ? cell : handles.get(cell)));
  const routed = (cells) => cells.split(' ').map((cell, index) => (index % 6 === 4 ? handles.get(cell) : cell));
  return lines.map((line) =>
    line
      .replace(/(?<=(?:-parent|-extended|regmap) = <).*(?=>)/, named)
      .replace(/(?<=interrupt-map = <).*(?=>)/, routed),
  );
}

describe('the device tree', () => {
  test.each(['virt', 'spike'] as const)("of %s says nothing that QEMU's does not, but for the ISA", (board) => {
    const { machine, read } = rig({ board, harts: 3, ramBytes: 128 << 20 });
    const ours = propertiesOf(machine.memory.read(read(TREE_POINTER), 0x2000));
    const theirs = inTemporaryFolder((cwd) => {
      const flags = `-M ${board},dumpdtb=tree -smp 3 -bios none -display none`.split(' ');
      execFileSync('qemu-system-riscv64', flags, { cwd, stdio: 'pipe' });
      return propertiesOf(readFileSync(join(cwd, 'tree')));
    });
    expect(ours.filter((line) => !theirs.includes(line) && !/riscv,isa|mmu-type/.test(line))).toEqual([]);
    expect(ours.filter((line) => line.includes('device_type'))).toHaveLength(board === 'virt' ? 5 : 4);
    expect(ours.filter((line) => line.includes('virtio,mmio'))).toHaveLength(board === 'virt' ? 8 : 0);
  });

  test('goes into the ROM where the kernel has its place', () => {
    const { read } = rig({ ramBytes: 1 << 20 });
    expect([read(TREE_POINTER), read(0x1100)]).toEqual([0x1100, 0xedfe0dd0]);
  });
});

test('mtime starts again at a reset, and a snapshot keeps what was written to it', () => {
  const { machine, read, write } = rig();
  machine.input({ type: 'clock', ticks: 500 });
  write(MTIME, 7000, 8);
  const snapshot = machine.save();
  machine.input({ type: 'reset' });
  expect(read(MTIME, 8)).toBe(0);
  machine.restore(snapshot);
  machine.input({ type: 'clock', ticks: 5 });
  expect(read(MTIME, 8)).toBe(7005);
});

test('the PLIC hands out sources by priority, then by number', () => {
  const { read, write } = rig({ disks: times(2, () => new MemoryDisk(new Uint8Array(512))) });
  // A queue outside RAM makes a disk interrupt, and enabling the transmit interrupt the UART.
  for (const slot of [0x1000_2000, 0x1000_1000]) {
    write(slot + 0x38, 8);
    write(slot + 0x44, 1);
    write(slot + 0x50, 0);
  }
  write(0x1000_0001, 2, 1);
  for (const source of [1, 2, 10]) write(0xc00_0000 + 4 * source, source === 10 ? 3 : 2);
  write(0xc00_2080, 0xffff);
  expect(times(4, () => read(0xc20_1004))).toEqual([10, 1, 2, 0]);
});

describe('the spike board', () => {
  const words = `.data; .balign 8; .globl tohost, fromhost
    tohost: .dword 0; fromhost: .dword 0; neighbour: .dword 0; .size tohost, 8; .size fromhost, 8`;
  const program = (code) => link(`.globl _start; _start: la s0, tohost\n${code}\n9: j 9b\n${words}`);
  const exitWith = (code) => `li a0, ${2 * code + 1}; sw a0, (s0); sw zero, 4(s0)`;
  const print = 'li a1, 0x0101 << 48; or a0, a0, a1; sd a0, (s0); 1: ld a1, (s0); bnez a1, 1b; sd zero, 8(s0)';

  test.each([0, 21])('exits with %i and prints, as QEMU does', (code) => {
    const outcomes = inTemporaryFolder((cwd) => {
      writeFileSync(join(cwd, 'test'), program(`sd s0, 16(s0); li a0, 0x41; ${print}\n${exitWith(code)}`));
      const flags = '-machine spike -bios none -nographic -kernel test'.split(' ');
      const commands = [['qemu-system-riscv64'], [process.execPath, resolve('bin/xv6lab-qemu.js')]];
      return commands.map(([file, ...rest]) =>
        spawnSync(file, [...rest, ...flags], { cwd, encoding: 'utf8', timeout: 120_000 }),
      );
    });
    for (const outcome of outcomes) expect(outcome).toMatchObject({ status: code, stdout: 'A' });
  });

  test.each(['off', 'eager'] as const)('echoes keys with translation %s', (translation) => {
    const echo = `2: li a0, 0x0100 << 48; sd a0, (s0); 3: ld a0, 8(s0); beqz a0, 3b; andi a0, a0, 0xff; ${print}; j 2b`;
    const machine = new Machine({ board: 'spike', kernel: program(echo), harts: 1, translation });
    const console = captureConsole(machine);
    machine.run(1000);
    machine.input({ type: 'keys', bytes: Buffer.from('hello') });
    machine.run(1000);
    expect(console.text).toBe('hello');
  });

  test('has its own words for a program that names none, and tells of a request that it ignores', () => {
    const { machine, write, notices } = rig({ board: 'spike' });
    write(0x100_0008, 0x8000_1000, 8);
    write(0x100_0008, 7, 8);
    expect([machine.run(1), notices]).toEqual([{ reason: 'exit', code: 3 }, [expect.stringContaining('tohost')]]);
  });

  test('refuses a disk, and half of the interface', () => {
    expect(() => rig({ board: 'spike', disks: [new MemoryDisk(new Uint8Array(512))] })).toThrow('no place for a disk');
    expect(() => rig({ board: 'spike', kernel: link('tohost: .dword 0') })).toThrow('only one of tohost and fromhost');
  });
});

test('revision 1 has no PCIe and no real-time clock, in its address space, its alarms or its tree', () => {
  const [old, latest] = [1, 2].map((boardRevision) => rig({ boardRevision }));
  const devices = ({ machine }) => [RTC, 0x3000_0000, 0x4000_0000].filter((address) => machine.bus.find(address, 4));
  const nodes = ({ machine, read }) => propertiesOf(machine.memory.read(read(TREE_POINTER), 0x2000));
  expect([devices(old).length, devices(latest).length]).toEqual([0, 3]);
  expect(nodes(old)).toEqual(nodes(latest).filter((line) => !/rtc@|pci@/.test(line)));
  expect(old.machine.save().clock.deadlines).toHaveLength(latest.machine.save().clock.deadlines.length - 1);
});

test('the real-time clock starts at its epoch, follows guest time, and runs on through a reset', () => {
  const seconds = ({ read }) => (read(RTC) + read(RTC + 4) * 2 ** 32) / 1e9;
  expect(new Date(seconds(rig()) * 1000).toISOString()).toBe('2025-01-01T00:00:00.000Z');
  const parts = rig({ rtcEpoch: 1000 });
  parts.machine.input({ type: 'clock', ticks: 25_000_000 });
  parts.machine.input({ type: 'reset' });
  expect(seconds(parts)).toBe(1002.5);
});
