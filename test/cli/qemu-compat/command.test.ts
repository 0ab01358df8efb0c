// `xv6lab-qemu` as a process, on pipes.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, describe, expect, it } from 'vitest';
import { DiskImage } from '../../../xv6/disk/disk-image.js';
import { compileGuest } from '../../support/cross-compiler.js';
import { courseFlags, EmulatorProcess, QEMU, XV6LAB_QEMU } from '../../support/emulator-process.js';
import { untilAsleep, untilWorked } from '../../support/process-state.js';

const KERNEL = 'xv6/prebuilt/kernel';
const folder = mkdtempSync(join(tmpdir(), 'xv6lab é '));
const running = [];
let files = 0;

function file(bytes) {
  const path = join(folder, `file${files++}`);
  writeFileSync(path, bytes);
  return path;
}

function scratchDisk() {
  const path = file('');
  copyFileSync('xv6/prebuilt/fs.img', path);
  return path;
}

function start(options, extra = [], command = XV6LAB_QEMU) {
  running.push(new EmulatorProcess(command, [...courseFlags(options), ...extra]));
  return running.at(-1);
}

async function refusal(options, extra = []) {
  const emulator = start(options, extra);
  expect(await emulator.ended).toBe(1);
  expect(emulator.errors).toMatch(/^xv6lab-qemu: .*\n$/);
  return emulator.errors;
}

afterEach(() => Promise.all(running.splice(0).map((emulator) => emulator.kill())));
afterAll(() => rmSync(folder, { recursive: true }));

describe('bad input gets one line and a failing exit', () => {
  const kernel = readFileSync(KERNEL);
  const forX86 = Buffer.from(kernel);
  forX86[18] = 62;

  it.each([
    ['a missing kernel', { kernel: join(folder, 'nothing') }, /cannot open the kernel .*no such file/],
    ['a folder for a kernel', { kernel: folder }, /is a folder/],
    ['an empty kernel', { kernel: file('') }, /truncated/],
    ['a truncated kernel', { kernel: file(kernel.subarray(0, 5000)) }, /truncated/],
    ['text for a kernel', { kernel: file('hello') }, /not an ELF file/],
    ['another architecture', { kernel: file(forX86) }, /built for x86-64/],
    ['a missing disk', { kernel: KERNEL, disk: join(folder, 'nothing') }, /cannot open the disk/],
    ['too many harts', { kernel: KERNEL, harts: 9 }, /choose 1 to 8/],
  ])('%s', async (_name, options, message) => expect(await refusal(options)).toMatch(message));

  it('a port in use', async () => {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    const { port } = server.address();
    expect(await refusal({ kernel: KERNEL }, ['-gdb', `tcp::${port}`])).toMatch(new RegExp(`${port}.*in use`));
    server.close();
  });

  it.each([XV6LAB_QEMU, QEMU])('a disk that %s has open', async (command) => {
    const disk = scratchDisk();
    await start({ kernel: KERNEL, disk }, [], command).expect('$ ');
    expect(await refusal({ kernel: KERNEL, disk })).toMatch(/in use by another emulator/);
  });
});

describe('the disk', () => {
  const namesOn = (disk) =>
    DiskImage.open(readFileSync(disk))
      .list()
      .map(({ name }) => name);

  it('keeps a finished write through SIGKILL, which leaves no lock', async () => {
    const disk = scratchDisk();
    const first = start({ kernel: KERNEL, disk });
    await first.expect('$ ');
    first.type('echo survivor > note\n');
    await first.expect('$ ');
    await first.kill();
    const second = start({ kernel: KERNEL, disk });
    await second.expect('$ ');
    second.type('cat note\n');
    expect(await second.expect('$ ')).toContain('survivor');
    expect(namesOn(disk)).toContain('note');
  });

  it('is left alone under -snapshot', async () => {
    const disk = scratchDisk();
    const emulator = start({ kernel: KERNEL, disk }, ['-snapshot']);
    await emulator.expect('$ ');
    emulator.type('echo fleeting > note; wc note\n');
    expect(await emulator.expect('$ ')).toContain('1 1 9 note');
    expect(readFileSync(disk).equals(readFileSync('xv6/prebuilt/fs.img'))).toBe(true);
  });
});

describe('the monitor', () => {
  it('stops, shows, resets, continues and quits', async () => {
    const emulator = start({ kernel: KERNEL, disk: scratchDisk() });
    const ask = (line) => {
      emulator.type(`${line}\r`);
      return emulator.expect('(qemu) ');
    };
    await emulator.expect('$ ');
    emulator.type('\x01c');
    await emulator.expect('(qemu) ');
    await ask('stop');
    expect(await ask('info status')).toContain('paused');
    expect(await ask('info mem')).toMatch(/^[\da-f]{16} 0000000080000000 [\da-f]{16} r/m);
    await ask('system_reset');
    expect(await ask('info registers')).toContain(' pc       0000000000001000');
    expect(await ask('x/1i $pc')).toContain('auipc t0,0x0');
    expect(await ask('xp /1xg 0x1018')).toContain('0x0000000080000000');
    expect(await ask('xp /1xw 0x500000000')).toContain('Cannot access memory');
    expect(await ask('bogux\x7fs')).toContain('unknown command: "bogus"');
    await ask('cont');
    await emulator.expect('$ ');
    emulator.type('quit\r');
    expect(await emulator.ended).toBe(0);
  });
});

describe('whatever the guest does', () => {
  const GUESTS = {
    'endless output': 'for (;;) print("flood\\n");',
    'a storm of traps': 'asm volatile("la t0, 1f; csrw mtvec, t0; .align 2; 1: addi t1, t1, 1; .word 0");',
    'junk page tables': `
      for (u64 *word = (u64 *)0x80100000, junk = 1; word < (u64 *)0x80200000; word++)
        *word = ((junk = junk * 6364136223846793005 + 1) >> 46) | 0x20040001;
      asm volatile("csrw satp, %0; la t0, 1f; csrw mtvec, t0; .align 2; 1: li t0, 1 << 17; csrw mstatus, t0;"
                   "add t1, t1, %1; sd t1, (t1); j 1b" :: "r"(8ul << 60 | 0x80100), "r"(0x12345678ul) : "t0", "t1");`,
    'code that never stops changing': `
      for (volatile unsigned *code = (void *)0x80100000, n = 0;; n++) {
        code[0] = n << 20 | 0x513, code[1] = 0x8067;
        for (int i = 0; i < 300; i++) ((void (*)(void))code)();
      }`,
  };

  it.each(Object.entries(GUESTS))('Ctrl-A x and SIGTERM end %s', async (name, body) => {
    const kernel = file(compileGuest(`int main(void) { print("ready"); ${body} }`));
    const [byKey, bySignal] = [start({ kernel }), start({ kernel })];
    await Promise.all([byKey.expect('ready'), bySignal.expect('ready')]);
    await Promise.all([byKey, bySignal].map(({ child }) => untilWorked(child.pid, 0.5)));
    byKey.type('\x01x');
    expect(await Promise.all([byKey.ended, bySignal.kill('SIGTERM')])).toEqual([0, 0]);
    const onlyTraps = ['a storm of traps', 'junk page tables'].includes(name);
    expect(byKey.errors + bySignal.errors).toMatch(
      onlyTraps ? /^(xv6lab-qemu: hart 0 traps for ever .*\n){0,2}$/ : /^$/,
    );
  });

  it('SIGTERM ends it while nobody reads its output', async () => {
    const kernel = file(compileGuest(`int main(void) { ${GUESTS['endless output']} }`));
    const child = spawn(XV6LAB_QEMU, courseFlags({ kernel }));
    await once(child.stdout, 'readable');
    await untilAsleep(child.pid);
    child.kill('SIGTERM');
    expect((await once(child, 'exit'))[0]).toBe(0);
  });

  it('its exit code and last words come through', async () => {
    const emulator = start({ kernel: file(compileGuest('int main(void) { print("bye"); return 42; }')) });
    expect([await emulator.ended, emulator.output]).toEqual([42, 'bye']);
  });

  it('a kernel that sets no PMP entry runs, with one line about it', async () => {
    const source =
      'void user(void) { print("in"); *(int *)0x100000 = 0x5555; } int main(void) { asm("csrw mepc, %0; mret" :: "r"(user)); }';
    const emulator = start({ kernel: file(compileGuest(source)) });
    expect([await emulator.ended, emulator.output]).toEqual([0, 'in']);
    expect(emulator.errors).toMatch(/^xv6lab-qemu: .*no PMP entry.*\n$/);
  });
});

it('names a QEMU version that Makefiles accept, and itself', async () => {
  const emulator = new EmulatorProcess(XV6LAB_QEMU, ['--version']);
  await emulator.ended;
  expect(emulator.output).toMatch(/^QEMU emulator version 7\.2\.\d+ \(xv6lab /);
});
