// gdb sessions that QEMU cannot match.
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  buildGuest,
  inRepository,
  launch,
  scratchFolder,
  startEmulator,
  startGdb,
  transcriptOf,
  until,
  XV6LAB,
  XV6LAB_QEMU,
} from './programs.js';

const guest = buildGuest();
const folder = scratchFolder();

async function debug(script, transport = 'tcp') {
  const emulator = await startEmulator(XV6LAB_QEMU, guest, transport);
  return { emulator, transcript: await transcriptOf(startGdb(guest, emulator.remote, script)) };
}

/** The texts must all appear, in this order. */
function expectInOrder(transcript, texts) {
  let rest = transcript;
  for (const text of texts) {
    expect(rest).toContain(text);
    rest = rest.slice(rest.indexOf(text) + text.length);
  }
}

test('stepi follows ecall into the trap vector and sret back to user code, in both directions', async () => {
  const { transcript } = await debug(`
    break *0x40001002
    continue
    stepi
    info symbol $pc
    print $priv
    monitor info traps 2
    tbreak *trap_return
    continue
    stepi
    printf "%#lx in mode %d\\n", $pc, $priv
    reverse-stepi
    info symbol $pc
    monitor walk 0x40001002`);
  expectInOrder(transcript, [
    'trap_vector in section',
    '$1 = 1',
    'supervisor software interrupt (scause 0x8000000000000001)',
    'hart 0, user pc 0x40001002: system call from user mode (scause 0x8, a7 7)',
    '0x40001006 in mode 0',
    'trap_return in section',
    'page 0x80001000 r-xu-a-\nphysical address 0x80001002',
  ]);
});

test.each(['tcp', 'ws'])('over %s, a watchpoint leads back from a panic to the store of another hart', async (via) => {
  const { transcript, emulator } = await debug(
    `break panic
     continue
     next
     watch -l shared.canary
     reverse-continue
     reverse-continue
     x/i $pc
     reverse-step
     reverse-finish
     delete
     reverse-continue
     tbreak guest.c:53
     continue
     kill`,
    via,
  );
  expectInOrder(transcript, [
    'Thread 1 hit Breakpoint 1, panic',
    'Thread 1 hit Breakpoint 1, panic',
    'Thread 3 hit Hardware watchpoint 2',
    'Old value = 102\nNew value = 65261',
    '*slot = 100 + hart;',
    '\tsw\t',
    'work(hart);',
    'No more reverse-execution history.\n',
    '0x0000000000001000',
    'while (!released)',
  ]);
  await emulator.exited;
  expect(emulator.output).toBe('counted\npanic\n');
});

test('reverse-stepi moves the selected hart, and reports a watched store that it undoes', async () => {
  const { transcript } = await debug(`
    break work if hart == 2
    continue
    watch -l shared.canary
    continue
    reverse-stepi
    delete
    info threads
    thread 1
    set $was = $minstret
    thread 2
    thread 1
    reverse-stepi
    printf "hart %d went back %d\\n", $mhartid, $was - $minstret
    stepi
    printf "hart %d went back %d\\n", $mhartid, $was - $minstret`);
  expectInOrder(transcript, ['New value = 102', 'New value = 65261', 'hart 0 went back 1', 'hart 0 went back 0']);
});

test('changing the past starts a new future', async () => {
  const { transcript, emulator } = await debug(`
    break panic
    continue
    break count
    reverse-continue
    set var limit = 2
    continue
    print counter
    set var released = 1
    continue`);
  expectInOrder(transcript, ['hit Breakpoint 2, count', 'hit Breakpoint 1, panic', '$1 = 5', 'exited normally']);
  expect(await emulator.exited).toBe(0);
  expect(emulator.output).toBe('counted\ncounted\npanic\n');
});

test('stepping a line that waits for other harts lets them run', async () => {
  const { transcript } = await debug(`
    tbreak count
    continue
    finish
    next
    next
    print turn`);
  expectInOrder(transcript, ['while (turn < HARTS)', 'SET_CSR(sip, 2)', '$1 = 3']);
});

test('a call from one breakpoint stops at another on the first instruction', async () => {
  const { transcript } = await debug(`
    break count
    continue
    break *square
    print square(2)`);
  expect(transcript).toContain('hit Breakpoint 2, square');
});

test('xv6lab gdb attaches with symbols, and going back leaves the disk file alone', async () => {
  const disk = join(folder, 'fs.img');
  copyFileSync(inRepository('xv6/prebuilt/fs.img'), disk);
  const drive = `-global virtio-mmio.force-legacy=false -device virtio-blk-device,drive=x0,bus=virtio-mmio-bus.0`;
  const flags = [...drive.split(' '), '-drive', `file=${disk},if=none,format=raw,id=x0`];
  const emulator = await startEmulator(XV6LAB_QEMU, inRepository('xv6/prebuilt/kernel'), 'ws', flags);
  emulator.child.stdin.write('echo kept-on-disk > note\nmmaptest\n');
  const commands = [
    'break mmap',
    'continue',
    'delete',
    `shell cp '${disk}' '${disk}.before'`,
    'reverse-continue',
    'kill',
  ];
  const gdb = launch(
    [process.execPath, XV6LAB, 'gdb', '--batch', '--target', `ws://127.0.0.1:${emulator.port}`].concat(
      commands.flatMap((command) => ['--ex', command]),
    ),
    { cwd: folder },
  );
  await gdb.exited;
  expectInOrder(gdb.output, ['Breakpoint 1, mmap (', 'at kernel/mmap.c', 'No more reverse-execution history']);
  await until(() => emulator.child.exitCode === 0);
  expect(readFileSync(disk).includes('kept-on-disk')).toBe(true);
  expect(readFileSync(disk).equals(readFileSync(`${disk}.before`))).toBe(true);
});
