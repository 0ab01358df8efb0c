import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DiskImage } from '../../xv6/disk/disk-image.js';
import { crossCompiler } from '../support/cross-compiler.js';
import { atShell, inScratch } from './shell.js';

export const COMPUTE_PARTS = ['sort', 'hash', 'recursion', 'chase'];

/** Data gets pages of its own, as in course programs since 2022. Both emulators are slow to store beside code. */
const LAYOUT =
  'ENTRY(start) SECTIONS { .text 0 : { *(.text* .rodata* .srodata*) } .data ALIGN(4096) : { *(.data* .sdata*) } }';

/** Runs compute.c on the checkout's kernel. Returns each part's seconds, and the results that it printed. */
export function measureCompute(command, checkout) {
  return inScratch((folder) => {
    const [program, disk] = [join(folder, 'compute'), join(folder, 'fs.img')];
    const source = fileURLToPath(new URL('compute.c', import.meta.url));
    const options =
      '-O -mcmodel=medany -mno-relax -ffreestanding -nostdlib -static -fno-pie -no-pie -fno-stack-protector';
    writeFileSync(join(folder, 'layout'), LAYOUT);
    const layout = `-Wl,-T,${join(folder, 'layout')},-z,max-page-size=4096,--build-id=none`;
    execFileSync(crossCompiler(), [...options.split(' '), layout, '-o', program, source]);
    const image = DiskImage.open(readFileSync(join(checkout, 'fs.img')));
    image.addFile('compute', readFileSync(program));
    writeFileSync(disk, image.bytes);
    return atShell(command, checkout, { disk }, async ({ emulator, measure }) => {
      emulator.type('compute\n');
      await emulator.expect('begin ');
      const seconds = {};
      for (const part of COMPUTE_PARTS) seconds[part] = (await measure(() => emulator.expect(`${part} `))).wall;
      await emulator.expect('$ ');
      return { ...seconds, printed: emulator.output.match(/[\da-f]{16}/g).join(' ') };
    });
  });
}
