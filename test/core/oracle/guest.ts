// Builds a bare-metal program from cases in assembly, and runs it here or on QEMU. Each case logs 64-bit words.

import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { MemoryDisk } from '../../../core/devices/disk.js';
import { Machine } from '../../../core/machine.js';
import type { MachineOptions } from '../../../core/machine-options.js';
import { DEFAULT_MAC } from '../../../core/network/addresses.js';
import { connectOffline } from '../../../grade/run/offline-network.js';
import { crossCompiler } from '../../support/cross-compiler.js';

export interface Case {
  name: string;
  /** Runs in machine mode. `log REG` records a register; s9 to s11 and t6 are the harness's. */
  code: string;
  /** Says what the case's nth word is about. */
  explain?(word: number): string;
}

export interface Setup {
  harts?: number;
  legacyVirtio?: boolean;
  /** Each run gets its own copy, in virtio slot 0. */
  disk?: Uint8Array;
  /** An e1000, on a network that answers ARP and lets nothing out. */
  network?: boolean;
  /** For cases that are all device accesses, which the translator leaves to the interpreter. */
  interpretedOnly?: boolean;
}

export const [USER, SUPERVISOR, MACHINE] = [0, 1, 3];
const RAM_BASE = 0x8000_0000;
const RAM_MIB = 16;
/** Zeroed memory, 4 MiB of it, that cases may use as they like. */
export const SCRATCH = 0x8080_0000;
const LOG = 0x80c0_0000;
const END_OF_CASE = 0x0ca5_e0ca_5e0c_a5e0n;

/** Both handlers log the cause, the pc, tval and the status. The machine one then goes on at s10 in machine mode. */
const RUNTIME = `
  .option norvc
  .macro log register
    sd \\register, (s11)
    addi s11, s11, 8
  .endm
  .macro logcsr names:vararg
    .irp name, \\names
      csrr t6, \\name
      log t6
    .endr
  .endm
  .macro setcsr name, value
    li t6, \\value
    csrw \\name, t6
  .endm
  .globl _start
_start:
  bnez a0, park
  li s11, ${LOG}
  j begin
park:
  wfi
  j park
  .balign 256
machine_trap:
  csrr s9, mstatus
  li t6, 1 << 17
  csrc mstatus, t6
  csrw mie, zero
  logcsr mcause, mepc, mtval
  log s9
  jr s10
  .balign 256
supervisor_trap:
  logcsr scause, sepc, stval, sstatus
  csrw sie, zero
  ecall
next_case:
  li t6, ${END_OF_CASE}
  log t6
tidy:
  .irp name, mie, mip, medeleg, mideleg, satp, mcounteren, scounteren, pmpcfg0
    csrw \\name, zero
  .endr
  setcsr mstatus, 0xa00000000
  setcsr pmpaddr15, 0x3fffffffffffff
  setcsr pmpcfg2, 0x1f << 56
  la t6, machine_trap
  csrw mtvec, t6
  la t6, supervisor_trap
  csrw stvec, t6
  ret
begin:
  call tidy
`;

const POWER_OFF = 'li t0, 0x100000; li t1, 0x5555; sw t1, (t0); 1: j 1b';

/** Goes on after the code, whether or not it traps. */
export const attempt = (code: string): string => `la s10, 98f\n${code}\n98:`;

/** Runs the code in a mode, `shift` bytes above its own address, and comes back by a trap. */
export const inMode = (mode: number, code: string, shift = 0): string =>
  attempt(`
    la t6, 97f; li s9, ${shift}; add t6, t6, s9; csrw mepc, t6
    li t6, 3 << 11; csrc mstatus, t6; li t6, ${mode} << 11; csrs mstatus, t6
    mret
    97: ${code}
    ecall`);

export function inTemporaryFolder<Result>(use: (folder: string) => Result): Result {
  const folder = mkdtempSync(join(tmpdir(), 'xv6lab-oracle-'));
  try {
    return use(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const prefix = crossCompiler().replace(/gcc$/, '');

/** By GNU's assembler, so that no encoding comes from the table under test. */
export function link(source: string): Uint8Array {
  return inTemporaryFolder((cwd) => {
    writeFileSync(join(cwd, 'guest.s'), `${source}\n`);
    execFileSync(`${prefix}as`, ['-march=rv64gc_zba_zbb_zbc_zbs', '-mno-relax', 'guest.s', '-o', 'guest.o'], { cwd });
    execFileSync(`${prefix}ld`, ['-N', '-Ttext=0x80000000', 'guest.o', '-o', 'guest'], { cwd, stdio: 'pipe' });
    return readFileSync(join(cwd, 'guest'));
  });
}

function build(cases: Case[]): Uint8Array {
  const bodies = cases.map(({ code }) => `la s10, 99f\n${code}\n99: call next_case`);
  return link([RUNTIME, ...bodies, POWER_OFF].join('\n'));
}

function splitLog(log: Uint8Array, count: number): bigint[][] {
  const words = new BigUint64Array(new Uint8Array(log).buffer);
  let start = 0;
  return Array.from({ length: count }, (_, index) => {
    const end = words.indexOf(END_OF_CASE, start);
    if (end < 0) throw new Error(`the guest did not finish case ${index}`);
    const logged = [...words.subarray(start, end)];
    start = end + 1;
    return logged;
  });
}

function logOnQemu(kernel: Uint8Array, { harts = 1, legacyVirtio = false, disk, network }: Setup): Uint8Array {
  return inTemporaryFolder((cwd) => {
    writeFileSync(join(cwd, 'guest'), kernel);
    if (disk) writeFileSync(join(cwd, 'disk'), disk);
    const flags = [
      `-machine virt,memory-backend=ram -object memory-backend-file,id=ram,size=${RAM_MIB}M,mem-path=ram,share=on`,
      `-cpu rv64,h=false -smp ${harts} -bios none -kernel guest -display none -serial null -monitor none`,
      `-global virtio-mmio.force-legacy=${legacyVirtio}`,
      ...(network ? ['-netdev user,id=n,restrict=on,ipv6=off -device e1000,netdev=n,bus=pcie.0,romfile='] : []),
      ...(disk
        ? ['-drive file=disk,if=none,format=raw,id=d -device virtio-blk-device,drive=d,bus=virtio-mmio-bus.0']
        : []),
    ];
    execFileSync('qemu-system-riscv64', flags.join(' ').split(' '), { cwd, stdio: 'pipe', timeout: 120_000 });
    return readFileSync(join(cwd, 'ram')).subarray(LOG - RAM_BASE);
  });
}

const ENGINES = ['off', 'quick', 'eager'] as const;

function logHere(
  kernel: Uint8Array,
  { disk, harts = 1, legacyVirtio, network }: Setup,
  translation: MachineOptions['translation'],
): Uint8Array {
  const disks = disk ? [new MemoryDisk(disk.slice())] : [];
  const networkCard = network ? { mac: DEFAULT_MAC, slot: 1 } : null;
  const machine = new Machine({
    kernel,
    harts,
    ramBytes: RAM_MIB << 20,
    translation,
    disks,
    legacyVirtio,
    networkCard,
  });
  const deliverPackets = connectOffline(machine);
  let stop = machine.run(5e7);
  while (stop.reason === 'idle' && (deliverPackets() || machine.skipToNextAlarm())) stop = machine.run(5e7);
  expect(stop).toEqual({ reason: 'exit', code: 0 });
  return machine.memory.read(LOG, RAM_BASE + machine.memory.size - LOG) as Uint8Array;
}

/** What one case logs here, for behaviour where the specification is the oracle. */
export function logOf(code: string, setup: Setup = {}): bigint[] {
  const kernel = build([{ name: '', code }]);
  const [interpreted, ...others] = ENGINES.map((mode) => splitLog(logHere(kernel, setup, mode), 1));
  for (const other of others) expect(other).toEqual(interpreted);
  return interpreted[0];
}

const show = (words: bigint[]): string => words.map((word) => word.toString(16)).join(' ');

/** Expects each case to log the same on QEMU, in both interpreters and in translated code. */
export function expectSameAsQemu(cases: Case[], setup: Setup = {}): void {
  const kernel = build(cases);
  const expected = splitLog(logOnQemu(kernel, setup), cases.length);
  expect(expected.flat().length).toBeGreaterThanOrEqual(cases.length);
  for (const translation of setup.interpretedOnly ? (['off'] as const) : ENGINES) {
    const differences = splitLog(logHere(kernel, setup, translation), cases.length).flatMap((ours, index) => {
      const [{ name, explain }, theirs] = [cases[index], expected[index]];
      const word = [...ours, undefined].findIndex((value, at) => value !== theirs[at]);
      if (word < 0) return [];
      const near = (words: bigint[]): string => show(words.slice(word, word + 6));
      return [`${name}, ${explain?.(word) ?? `word ${word}`}: ours ${near(ours)}; QEMU's ${near(theirs)}`];
    });
    expect(differences.slice(0, 40).join('\n'), `${differences.length} differ with translation ${translation}`).toBe(
      '',
    );
  }
}
