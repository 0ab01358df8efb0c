// The same gdb sessions on QEMU and on xv6lab must print the same. docs/students/debugging.md lists what is left out of them.
import { expect, test } from 'vitest';
import { buildGuest, QEMU, startEmulator, startGdb, transcriptOf, until, XV6LAB_QEMU } from './programs.js';

const guest = buildGuest();

/** Each session has some lines that it must print, so that two equal failures do not pass. */
const SESSIONS = {
  'breakpoints, stepping and calls': {
    shows: ['Value returned is $1 = 1', 'square (n=3)', '= 81', 'Hardware assisted breakpoint', '= 30'],
    script: `
      info threads
      x/2i $pc
      break square
      continue
      backtrace
      next
      info locals
      finish
      step
      stepi
      nexti
      condition 1 n == 3
      continue
      print square(9)
      print square(3)
      continue
      x/4xh square
      delete
      hbreak print
      continue
      up
      print counter
      kill`,
  },
  'registers and memory': {
    shows: ['0x1122334455667788', 'prv:1 [Supervisor]', 'double = 1.5', '= 0xabc', 'Cannot access memory'],
    script: `
      tbreak count
      continue
      info registers ra sp fp pc priv
      info registers satp stvec sie mepc mhartid pmpaddr0
      set $t3 = -2
      set $sscratch = 0xabc
      set $fa0.double = 1.5
      set $mhartid = 5
      stepi
      print $t3
      print/x $sscratch
      print $fa0
      print $mhartid
      x/gx 0x40000000
      set *(short *)0x40000ffe = 0x2a23
      print/x page[511]
      x/gx 0x40002000
      set *(int *)0x40002000 = 1
      x/bx 0x10000005
      x/wx 0x10001000
      monitor gva2gpa 0x40000008
      monitor info mem
      monitor xp/2gx 0x80000000
      maintenance packet Qqemu.PhyMemMode:1
      maintenance packet qqemu.PhyMemMode
      print/x *(long *)&page
      maintenance packet Qqemu.PhyMemMode:0
      maintenance packet qNoSuchPacket
      set $priv = 3
      stepi
      print $priv
      kill`,
  },
  watchpoints: {
    shows: ['Old value = 1\nNew value = 5', 'Value = 4', 'Thread 3 hit Hardware watchpoint 4', 'New value = 102'],
    script: `
      tbreak count
      continue
      watch counter
      continue
      continue
      delete
      rwatch limit
      continue
      delete
      watch shared.canary
      awatch shared.slots[1]
      continue
      continue
      backtrace 2
      kill`,
  },
  'harts and scheduler locking': {
    shows: ['Thread 2 hit Breakpoint', 'work (hart=2)', '= 0x1122334455667788'],
    script: `
      break work
      continue
      set scheduler-locking on
      next
      finish
      print turn
      thread apply all -q print $mhartid
      thread apply 1 -q print/x *(long *)0x40000000
      set scheduler-locking off
      continue
      info threads 3
      kill`,
  },
  'stepping with an interrupt pending': {
    shows: ['ENABLE=1,NOIRQ=2,NOTIMER=4', 'received: "0x7"', 'interrupts_enabled + 4', '= 0x8000000000000001'],
    script: `
      set osabi none
      maintenance packet qqemu.sstepbits
      maintenance packet qqemu.sstep
      tbreak *enable_interrupts
      continue
      stepi 3
      info symbol $pc
      tbreak *trap_return
      continue
      print/x $scause
      info symbol $sepc
      kill`,
  },
  'load, detach and attach again': {
    shows: ['Start address 0x0000000080000000', '= 4', 'detached', '= 30'],
    script: `
      set var limit = 9
      load ${guest}
      print limit
      tbreak count
      continue
      disconnect
      ATTACH
      tbreak panic
      continue
      pipe detach | grep -o detached
      pipe -d ;; ATTACH ;; true
      print counter
      kill`,
  },
};

/** Speeds and packet sizes are the host's business, and QEMU's monitor ends its lines as for a raw terminal. */
const comparable = (text) => text.replace(/^Transfer rate: .*\n/m, '').replaceAll('\r', '');

async function run(command, transport, script) {
  const emulator = await startEmulator(command, guest, transport);
  const transcript = await transcriptOf(startGdb(guest, emulator.remote, script));
  return { transcript: comparable(transcript), code: await emulator.exited };
}

test.each(Object.entries(SESSIONS))('as on QEMU, over TCP and WebSocket: %s', async (_name, { script, shows }) => {
  const expected = await run(QEMU, 'tcp', script);
  for (const text of shows) expect(expected.transcript).toContain(text);
  expect(await run(XV6LAB_QEMU, 'tcp', script)).toEqual(expected);
  expect(await run(XV6LAB_QEMU, 'ws', script)).toEqual(expected);
});

test.each([
  ['QEMU', QEMU, 'tcp'],
  ['xv6lab', XV6LAB_QEMU, 'tcp'],
  ['xv6lab', XV6LAB_QEMU, 'ws'],
])('Ctrl-C stops a running guest on %s (%#)', async (_name, command, transport) => {
  const emulator = await startEmulator(command, guest, transport);
  const gdb = startGdb(guest, emulator.remote, 'continue\n print counter\n kill');
  await until(() => emulator.output.includes('panic'));
  gdb.child.kill('SIGINT');
  expect(await transcriptOf(gdb)).toMatch(/received signal SIGINT, Interrupt\.\n.*\$1 = 30\n/s);
});
