// gdb commands that keep out the symbols of a file which was rebuilt after the emulator started.
import { digest } from '../../../grade/host/digest.js';
import type { GdbFiles } from '../../host/gdb-files.js';
import { DIGEST_LABEL } from '../../interactive/program-digest.js';

const warn = (text: string): string =>
  `echo xv6lab: ${text}\\nxv6lab: to debug the new build, quit the emulator and start it again.\\n`;

const setPhysicalMode = (on: number): string => `pipe maintenance packet Qqemu.PhyMemMode:${on} | cat > /dev/null`;

/** Compares the kernel's code and constants with the machine's memory, so it works with any emulator. */
export function dropStaleKernel(files: GdbFiles): string[] {
  const check = files.writeScript([
    'pipe compare-sections -r | grep MIS-MATCHED > /dev/null',
    'if $_shell_exitcode == 0',
    'symbol-file',
    warn("kernel/kernel differs from the code in the machine's memory, so its symbols were dropped."),
    'end',
  ]);
  // The hart may be in a user program, whose address space has no kernel in it.
  return [setPhysicalMode(1), `source ${check}`, setPhysicalMode(0)];
}

/** Only `xv6lab qemu-gdb` can say what is on its disk; other emulators are trusted. `name` must need no quoting. */
export function addFreshProgram(files: GdbFiles, name: string, executable: Uint8Array): string {
  const script = files.writeScript([
    `pipe monitor info program ${name} | grep '^${DIGEST_LABEL}' | grep -v ${digest(executable)} > /dev/null`,
    'if $_shell_exitcode == 0',
    warn(`user/_${name} is not the ${name} on the running machine's disk, so its symbols were not loaded.`),
    'else',
    `add-symbol-file user/_${name}`,
    'end',
  ]);
  return `source ${script}`;
}
