// The emulator beside QEMU, and beside itself.
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { readSymbols } from '../../core/elf/symbols.js';
import { freePort } from '../../grade/host/free-port.js';
import { QEMU, XV6LAB_QEMU } from '../support/emulator-process.js';
import { COMPUTE_PARTS, measureCompute } from './compute.js';
import { atShell } from './shell.js';
import { medians, printRatio, printSpeedup } from './table.js';

const usertestsOn =
  (command, checkout, options = {}) =>
  () =>
    atShell(command, checkout, options, (shell) => shell.usertests());

export async function usertests({ checkout, runs }) {
  const [ours, qemu] = await medians(runs, usertestsOn(XV6LAB_QEMU, checkout), usertestsOn(QEMU, checkout));
  printSpeedup('usertests -q, 3 harts: wall time', ours.wall, qemu.wall);
  printSpeedup('usertests -q, 3 harts: CPU time', ours.cpu, qemu.cpu);
  printRatio('usertests -q, 3 harts: peak memory', ours.memory, qemu.memory, 'MB', "QEMU's");
}

export async function harts({ checkout, runs }) {
  const [one, eight] = await medians(runs, ...[1, 8].map((harts) => usertestsOn(XV6LAB_QEMU, checkout, { harts })));
  printRatio('usertests -q, 8 harts', eight.wall, one.wall, 's', '1 hart');
}

/** QEMU is faster with no more harts than the host has cores. */
export async function fewerHarts({ checkout, runs }) {
  const qemuRuns = [1, 2].map((harts) => usertestsOn(QEMU, checkout, { harts }));
  const [ours, one, two] = await medians(runs, usertestsOn(XV6LAB_QEMU, checkout), ...qemuRuns);
  printSpeedup("usertests -q, 3 harts against QEMU's better of 1 and 2", ours.wall, Math.min(one.wall, two.wall));
}

export async function boot({ checkout, runs }) {
  const bootOn = (command) => () => atShell(command, checkout, {}, ({ boot }) => ({ boot }));
  const [ours, qemu] = await medians(runs, bootOn(XV6LAB_QEMU), bootOn(QEMU));
  printSpeedup('process start to shell prompt', ours.boot, qemu.boot);
}

export async function idle({ checkout, runs }) {
  const sitOn = (command) => () =>
    atShell(command, checkout, {}, async ({ measure }) => {
      await sleep(2000);
      const { cpu, wall } = await measure(() => sleep(5000));
      return { share: (100 * cpu) / wall };
    });
  const [ours, qemu] = await medians(runs, sitOn(XV6LAB_QEMU), sitOn(QEMU));
  printRatio('sitting at the prompt: share of a core', ours.share, qemu.share, '%', "QEMU's");
}

export async function compute({ checkout, runs }) {
  const [ours, qemu] = await medians(
    runs,
    ...[XV6LAB_QEMU, QEMU].map((command) => () => measureCompute(command, checkout)),
  );
  if (ours.printed !== qemu.printed) throw new Error(`the results differ:\n${ours.printed}\n${qemu.printed}`);
  for (const part of COMPUTE_PARTS) printSpeedup(`user-mode compute: ${part}`, ours[part], qemu[part]);
}

export async function longRun({ checkout }) {
  const peaks = await atShell(XV6LAB_QEMU, checkout, {}, async (shell) => {
    const results = [];
    for (let round = 0; round < 10; round++) results.push((await shell.usertests()).memory);
    return results;
  });
  printRatio('peak memory after usertests -q ten times', peaks[9], peaks[0], 'MB', 'after once');
}

/** Attaches as gdb does, so that history is kept too, and breaks where a passing kernel never goes. */
async function attachAndBreak(port, checkout) {
  const { address } = readSymbols(readFileSync(join(checkout, 'kernel/kernel'))).find(({ name }) => name === 'panic');
  const checksum = (text) =>
    (Buffer.from(text).reduce((sum, byte) => sum + byte, 0) & 0xff).toString(16).padStart(2, '0');
  const packets = ['qSupported', `Z0,${address.toString(16)},2`, 'c'].map((text) => `+$${text}#${checksum(text)}`);
  for (let attempt = 0; attempt < 200; attempt++) {
    const socket = connect(port, '127.0.0.1').resume();
    const connected = await new Promise((resolve) =>
      socket.on('connect', () => resolve(true)).on('error', () => resolve(false)),
    );
    if (connected) return socket.write(packets.join(''));
    await sleep(25);
  }
  throw new Error('the gdb port never opened');
}

export async function breakpoint({ checkout, runs }) {
  const port = await freePort();
  const debugged = { flags: ['-S', '-gdb', `tcp::${port}`], onStart: () => attachAndBreak(port, checkout) };
  const [set, plain] = await medians(
    runs,
    usertestsOn(XV6LAB_QEMU, checkout, debugged),
    usertestsOn(XV6LAB_QEMU, checkout),
  );
  printRatio('usertests -q, gdb attached, breakpoint not hit', set.wall, plain.wall, 's', 'without');
}
