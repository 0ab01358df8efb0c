// Real programs for the tests: the guest's compiler, the emulators and gdb.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, onTestFinished, vi } from 'vitest';
import { freePort } from '../../grade/host/free-port.js';
import { crossCompiler } from '../support/cross-compiler.js';

export const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const XV6LAB = inRepository('bin/xv6lab.js');
export const XV6LAB_QEMU = [process.execPath, inRepository('bin/xv6lab-qemu.js')];
export const QEMU = ['qemu-system-riscv64'];

function installed(...names) {
  const name = names.find((candidate) => spawnSync(candidate, ['--version']).status === 0);
  if (!name) throw new Error(`install one of ${names.join(', ')}`);
  return name;
}

const GDB = installed('gdb-multiarch', 'riscv64-elf-gdb');

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'xv6lab-gdb-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** Returns the ELF file's path. Like a course kernel, it has the double-float ABI. */
export function buildGuest() {
  const path = join(scratchFolder(), 'guest');
  const flags = '-g -O0 -march=rv64gc -mabi=lp64d -mcmodel=medany -mno-relax -ffreestanding -fno-pie -no-pie -nostdlib';
  const layout = '-Wl,-N,-Ttext=0x80000000,--build-id=none';
  execFileSync(crossCompiler(), [...flags.split(' '), layout, '-o', path, 'start.S', 'guest.c'], {
    cwd: inRepository('test/gdbstub/guest'),
    stdio: 'pipe',
  });
  return path;
}

export const until = (condition) => vi.waitUntil(condition, { timeout: 120_000, interval: 5 });

/** Connects and hangs up, as the course's grade script does. */
export const answers = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => socket.end(() => resolve(true)));
    socket.on('error', () => resolve(false));
  });

/** Both streams arrive in `output`, in order. The process ends with the test. */
export function launch(words, options = {}) {
  const child = spawn('sh', ['-c', 'exec "$@" 2>&1', 'sh', ...words], options);
  const program = { child, output: '', exited: once(child, 'close').then(([code]) => code) };
  child.stdout.on('data', (text) => {
    program.output += text;
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  return program;
}

export const machineFlags = (kernel) => [...'-machine virt -bios none -smp 3 -nographic -kernel'.split(' '), kernel];

/** An emulator that waits for gdb. `remote` is what follows `target remote`. */
export async function startEmulator(command, kernel, transport = 'tcp', flags = []) {
  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  const emulator = launch([...command, ...machineFlags(kernel), '-S', '-gdb', `${transport}:${address}`, ...flags]);
  await until(() => answers(port));
  // Only xv6lab-qemu announces its port. Tests look at what comes after that.
  if (command === XV6LAB_QEMU) {
    await until(() => /^xv6lab-qemu: waiting for gdb on .*\n/.test(emulator.output));
    emulator.output = emulator.output.slice(emulator.output.indexOf('\n') + 1);
  }
  const remote = transport === 'tcp' ? address : `| '${process.execPath}' '${XV6LAB}' bridge ws://${address}`;
  return Object.assign(emulator, { port, remote });
}

/** Attaches in the order of a course `.gdbinit`. `script` has one command a line, with `ATTACH` to attach again. */
export function startGdb(kernel, remote, script) {
  const commands = [
    'set confirm off',
    'set remotetimeout 120',
    'set architecture riscv:rv64',
    'ATTACH',
    `symbol-file ${kernel}`,
    'set riscv use-compressed-breakpoints yes',
    'echo ==\\n',
    ...script.trim().split(/\s*\n\s*/),
  ].map((command) => command.replace('ATTACH', `target remote ${remote}`));
  return launch([GDB, '-nx', '-batch', ...commands.flatMap((command) => ['-ex', command])]);
}

/** What gdb printed for the script. */
export async function transcriptOf(gdb) {
  await gdb.exited;
  return gdb.output.slice(gdb.output.indexOf('==\n') + 3);
}
