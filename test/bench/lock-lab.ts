// The lock lab, whose idle harts count the locks that they take.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { rootsOf } from './peer.js';
import { atShell } from './shell.js';
import { medians, printSpeedup } from './table.js';

export async function kalloctest({ checkout, runs, peer }) {
  if (!existsSync(join(checkout, 'user/_kalloctest'))) {
    console.log('kalloctest: left out, as this is not a built checkout of the lock lab');
    return;
  }
  const on = (root) => () =>
    atShell(join(root, 'bin/xv6lab-qemu.js'), checkout, {}, ({ emulator, measure }) =>
      measure(async () => {
        emulator.type('kalloctest\n');
        const output = await emulator.expect('\n$ ');
        if (!output.includes('test2 OK')) throw new Error(`kalloctest failed in ${root}:\n${output.slice(-400)}`);
      }),
    );
  const [ours, theirs] = await medians(runs, ...rootsOf(peer).map(on));
  printSpeedup("the lock lab's kalloctest, 3 harts", ours.wall, theirs.wall, 's', peer.name);
}
