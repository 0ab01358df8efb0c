import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { freePort } from '../../grade/host/free-port.js';
import { XV6LAB } from '../grade/class/processes.js';
import { inScratch, secondsSince } from './shell.js';
import { medians, printSpeedup } from './table.js';

/** Grades a cleaned copy, so that the time includes the whole build. */
export function timeGrade(checkout, command, args) {
  return inScratch(async (folder) => {
    const cwd = join(folder, 'checkout');
    cpSync(checkout, cwd, { recursive: true });
    await execa('make', ['clean'], { cwd });
    const start = performance.now();
    const { stdout } = await execa(command, args, { cwd, reject: false, stdin: 'ignore' });
    const score = /^Score: (\S+)/m.exec(stdout)?.[1];
    if (!score) throw new Error(`${command} printed no score:\n${stdout.slice(-400)}`);
    return { wall: secondsSince(start), score };
  });
}

/** Returns QEMU's seconds, which the class figures are set against. */
export async function grade({ checkout, runs }) {
  const [ours, qemu] = await medians(
    runs,
    () => timeGrade(checkout, XV6LAB, ['grade']),
    async () => timeGrade(checkout, 'make', ['grade', `GDBPORT=${await freePort()}`]),
  );
  printSpeedup(`xv6lab grade (${ours.score}) against make grade (${qemu.score})`, ours.wall, qemu.wall);
  return qemu.wall;
}
