import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { askMake } from '../../../grade/checkout/ask-make.js';
import { buildCheckout } from '../../../grade/checkout/build.js';
import { openCheckout } from '../../../grade/checkout/checkout.js';
import { runOnHost } from '../../../grade/checkout/command-runner.js';
import { shellWords } from '../../../grade/checkout/qemu-options/shell-words.js';
import { createMachine, loadSystem } from '../../../grade/checkout/system.js';
import { gradeJob } from '../../../grade/class/grade-job.js';
import { makeJob } from '../../../grade/class/job.js';
import { packTree } from '../../../grade/class/source/archive.js';
import { crossCompiler } from '../../support/cross-compiler.js';
import { RUBRIC, tiny } from '../class/submissions.js';
import { copyingCheckout, edit, folderWith, SAVED_AS } from '../support.js';

const drive = (file, slot) =>
  `-drive file=${file},if=none,format=raw,id=d${slot} -device virtio-blk-device,drive=d${slot},bus=virtio-mmio-bus.${slot}`;

async function ask(addition, files = {}) {
  const folder = copyingCheckout(files);
  edit(folder, 'Makefile', 'clean:', `${addition}\nclean:`);
  const notes = [];
  return { notes, checkout: await askMake(openCheckout(folder), { note: (text) => notes.push(text) }) };
}

test('follows variables, conditions and the shell, and builds and attaches a second disk', async () => {
  const { checkout, notes } = await ask(
    [
      'MEM ?= $(shell echo 64)M',
      'ifeq ($(LAB),mmap)\nQEMUOPTS += -m $(MEM) -smp cores=4 -rtc base=1970-01-02\nelse\nQEMUOPTS += -m 1G\nendif',
      `QEMUOPTS += ${drive('"swap.img"', 2)} -netdev user,id=n -device e1000,netdev=n 2>&1 | cat`,
      'swap.img:\n\thead -c 1024 /dev/zero > $@',
    ].join('\n'),
  );
  await buildCheckout(checkout);
  const { options } = createMachine(loadSystem(checkout));
  expect(options).toMatchObject({ ramBytes: 64 << 20, harts: 4, rtcEpoch: 86400, networkCard: { slot: 1 } });
  expect([options.disks.slice(1).map((disk) => disk?.size), notes]).toEqual([[undefined, 1024], []]);
});

test('leaves out what it cannot give, with a note for each', async () => {
  const { checkout, notes } = await ask(`QEMUOPTS += -device virtio-gpu-device -vnc :1 ${drive('none.img', 1)} -m 3G`);
  expect(checkout).toMatchObject({ cpus: 2, ramBytes: 1984 << 20, devices: { otherDisks: [] } });
  expect(notes).toEqual(
    ['virtio-gpu-device', '-vnc', 'none.img', '1984 MiB'].map((text) => expect.stringContaining(text)),
  );
});

test('while watching, asks again only when a file that may hold a setting has changed', async () => {
  const folder = copyingCheckout({ 'kernel/size.h': '32\n', 'kernel/a.c': 'int a;\n' });
  edit(folder, 'Makefile', 'clean:', 'QEMUOPTS += -vnc :1 -m $(shell cat kernel/size.h)\nclean:');
  const [runner, note] = [vi.fn(runOnHost), vi.fn()];
  const megabytes = async () => (await askMake(openCheckout(folder), { runner, note, watching: true })).ramBytes >> 20;
  await megabytes();
  edit(folder, 'kernel/a.c', 'a', 'b');
  expect([await megabytes(), runner.mock.calls.length, note.mock.calls.length]).toEqual([32, 1, 2]);
  edit(folder, 'kernel/size.h', '32', '64');
  expect(await megabytes()).toBe(64);
});

test('runs no recipe, and keeps the first guess if make cannot say', async () => {
  const { checkout } = await ask('qemu: new\nnew:\n\trm fs.img', { 'fs.img': 'mine' });
  expect(readFileSync(checkout.diskPath, 'utf8')).toBe('mine');
  expect((await ask('$(error broken)')).checkout).toMatchObject({ cpus: 3, ramBytes: undefined, legacyVirtio: false });
});

test.each(['CRLF', 'UTF-8 with a mark', 'UTF-16LE'])('with conf/lab.mk in %s', async (encoding) => {
  const files = { 'conf/lab.mk': SAVED_AS[encoding]('LAB=fs\n') };
  const { checkout } = await ask('-include conf/lab.mk\nifeq ($(LAB),fs)\nQEMUOPTS += -m 32\nendif', files);
  expect(checkout.ramBytes).toBe(32 << 20);
});

test.each([
  [` -a 'b c' "d\\"e"f\\ g`, ['-a', 'b c', 'd"ef g']],
  [' -m 2 2>log', ['-m', '2']],
  [' -a#b; rm x', ['-a#b']],
  [' -a # comment', ['-a']],
])('splits %s into words', (command, words) => expect(shellWords(command)).toEqual(words));

describe('in class grading', () => {
  function outcomeWith(options, rules = '') {
    const qemu = `qemu:\n\t$(QEMU) -bios none -kernel kernel/kernel ${drive('fs.img', 0)} ${options}\n`;
    const tree = tiny({ files: { Makefile: `${tiny().get('Makefile').bytes}${qemu}${rules}` } });
    return gradeJob(makeJob('ada', packTree(tree), { rubric: RUBRIC }), true, folderWith());
  }

  test('a second disk is built in the sandbox, where the Makefile is asked too', async () => {
    const marker = join(folderWith(), 'ran').replace(/[' ]/g, '\\$&');
    const rules = `swap.img:\n\thead -c 512 /dev/zero > $@\n`;
    const outcome = await outcomeWith(
      `${drive('swap.img', 1)} $(shell touch ${marker} 2>/dev/null && echo -m 1G)`,
      rules,
    );
    expect(outcome).toMatchObject({ status: 'graded', report: { score: 10 }, notes: [] });
  });

  test.each([
    ['-m $(shell echo 1G)', 'more than 512 MB of RAM'],
    [drive('../outside.img', 1), 'outside the checkout'],
    [`-kernel ${join(folderWith({ kernel: '' }), 'kernel').replace(/[' ]/g, '\\$&')}`, 'outside the checkout'],
    [drive('*', 1), 'unusual name'],
  ])('%s is refused', async (options, message) => {
    expect(await outcomeWith(options)).toMatchObject({ status: 'refused', message: expect.stringContaining(message) });
  });
});

test('a compiler that defaults to an extension that we lack is given -march, and what it built before is replaced', async () => {
  const tools = folderWith({ 'riscv64-unknown-elf-gcc': `#!/bin/sh\nexec ${crossCompiler()} -march=rv64gcv "$@"\n` });
  chmodSync(join(tools, 'riscv64-unknown-elf-gcc'), 0o755);
  vi.stubEnv('PATH', [tools, process.env.PATH].join(delimiter));
  const Makefile = `TOOLPREFIX = riscv64-unknown-elf-\nCC = $(TOOLPREFIX)gcc
kernel/kernel: kernel/main.c\n\t$(CC) -nostdlib -o $@ $<\nfs.img:\n\ttouch $@\nclean:\n\trm -f kernel/kernel\n`;
  const checkout = openCheckout(folderWith({ Makefile, 'kernel/main.c': 'void _start(void) {}' }));
  const isForVectors = () => readFileSync(checkout.kernelPath, 'latin1').includes('_v1p0');
  writeFileSync(join(checkout.directory, 'Makefile'), `${Makefile}CFLAGS = -march=rv64gcv\n`);
  expect([(await buildCheckout(checkout)).notes, isForVectors()]).toEqual([[], true]);
  writeFileSync(join(checkout.directory, 'Makefile'), Makefile);
  const { notes } = await buildCheckout(checkout);
  vi.unstubAllEnvs();
  expect([notes, isForVectors()]).toEqual([[expect.stringMatching(/-march=rv64gc, .*V \(vector\)/)], false]);
});
