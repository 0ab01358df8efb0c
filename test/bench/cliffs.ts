// The guests that aim at the engine's weak spots, beside QEMU. They need no checkout.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLIFFS } from '../support/cliff-guests.js';
import { courseFlags, EmulatorProcess, QEMU, XV6LAB_QEMU } from '../support/emulator-process.js';
import { inScratch, secondsSince } from './shell.js';
import { medians, printSpeedup } from './table.js';

async function timeGuest(command, kernel) {
  const emulator = new EmulatorProcess(command, courseFlags({ kernel }));
  try {
    await emulator.expect('[');
    const start = performance.now();
    const checksum = await emulator.expect(']');
    return { wall: secondsSince(start), checksum };
  } finally {
    await emulator.kill();
  }
}

/** Set CLIFF in the environment to run only the guests whose names contain it. */
export function cliffs({ runs }) {
  return inScratch(async (folder) => {
    const kernel = join(folder, 'kernel');
    for (const [name, { build, rounds }] of Object.entries(CLIFFS)) {
      if (!name.includes(process.env.CLIFF ?? '')) continue;
      writeFileSync(kernel, build(rounds));
      const [ours, qemu] = await medians(
        runs,
        ...[XV6LAB_QEMU, QEMU].map((command) => () => timeGuest(command, kernel)),
      );
      if (ours.checksum !== qemu.checksum) throw new Error(`${name}: ${ours.checksum} here, ${qemu.checksum} on QEMU`);
      printSpeedup(name, ours.wall, qemu.wall);
    }
  });
}
