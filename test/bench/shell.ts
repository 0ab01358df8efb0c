// Boots a built checkout to its shell on either emulator, and reads what the process has cost so far.
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { courseFlags, EmulatorProcess } from '../support/emulator-process.js';

const CLOCK_TICKS_PER_SECOND = 100;

export const secondsSince = (start) => (performance.now() - start) / 1000;

/** Calls `work` with a new folder, and removes it afterwards. */
export async function inScratch(work) {
  const folder = mkdtempSync(join(tmpdir(), 'xv6lab-bench-'));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** CPU seconds of all threads, and peak resident MB. From /proc, so on Linux only. */
function costOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  const peak = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
  return {
    cpu: (Number(fields[11]) + Number(fields[12])) / CLOCK_TICKS_PER_SECOND,
    memory: (Number(peak) * 1024) / 1e6,
  };
}

/** `work` gets the shell at its first prompt, on a scratch copy of the disk. */
export function atShell(command, checkout, { harts = 3, disk = join(checkout, 'fs.img'), flags = [], onStart }, work) {
  return inScratch(async (folder) => {
    copyFileSync(disk, join(folder, 'fs.img'));
    const legacy = !readFileSync(join(checkout, 'Makefile'), 'utf8').includes('force-legacy=false');
    const course = courseFlags({
      kernel: join(checkout, 'kernel/kernel'),
      disk: join(folder, 'fs.img'),
      harts,
      legacy,
    });
    const started = performance.now();
    const emulator = new EmulatorProcess(command, [...course, ...flags]);
    try {
      await onStart?.();
      await emulator.expect('$ ');
      /** Times anything that takes place on the machine. */
      const measure = async (action) => {
        const [before, start] = [costOf(emulator.child.pid), performance.now()];
        await action();
        const after = costOf(emulator.child.pid);
        return { wall: secondsSince(start), cpu: after.cpu - before.cpu, memory: after.memory };
      };
      const usertests = () =>
        measure(async () => {
          emulator.type('usertests -q\n');
          const output = await emulator.expect('\n$ ');
          if (!output.includes('ALL TESTS PASSED'))
            throw new Error(`usertests failed on ${command}:\n${output.slice(-400)}`);
        });
      return await work({ emulator, boot: secondsSince(started), measure, usertests });
    } finally {
      await emulator.kill();
    }
  });
}
