// gdb scripts that drop the symbols of a file which was rebuilt after the emulator started.
import { digest } from '../../../grade/host/digest.js';
import { DIGEST_LABEL } from '../../interactive/program-digest.js';

const RESTART = 'Quit the emulator and start it again to debug the new build.';

/** `test` is a gdb command piped into grep. */
function ifFound(test: string, forget: string, warning: string): string[] {
  return [`pipe ${test}`, 'if $_shell_exitcode == 0', forget, `echo xv6lab: ${warning} ${RESTART}\\n`, 'end'];
}

/** Compares the file's code and constants with the machine's memory, so it works on any emulator. */
export function checkKernel(): string[] {
  // The hart may be in a user program, whose address space has no kernel in it.
  const physical = (on: number): string => `pipe maintenance packet Qqemu.PhyMemMode:${on} | cat > /dev/null`;
  const warning = 'kernel/kernel is not the kernel that is running, so its symbols were dropped.';
  return [
    physical(1),
    ...ifFound('compare-sections -r | grep MIS-MATCHED > /dev/null', 'symbol-file', warning),
    physical(0),
  ];
}

/** Only `xv6lab qemu-gdb` can say what is on its disk. `name` must need no quoting. */
export function checkProgram(name: string, executable: Uint8Array): string[] {
  return ifFound(
    `monitor info program ${name} | grep '^${DIGEST_LABEL}' | grep -v ${digest(executable)} > /dev/null`,
    `remove-symbol-file user/_${name}`,
    `user/_${name} is not the ${name} on the running machine's disk, so its symbols were dropped.`,
  );
}
