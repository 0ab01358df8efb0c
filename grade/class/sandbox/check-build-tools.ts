import { UserError } from '../../../core/errors.js';
import { CROSS_COMPILERS } from '../../host/toolchain.js';
import { type Confinement, runConfined } from './run-confined.js';

const PROBE = `
command -v make > /dev/null || { echo make; exit 1; }
for name in "$@"; do command -v $name > /dev/null && { $name --version | head -n 1; exit; }; done
echo a RISC-V compiler; exit 1`;

/**
 * Makes sure that this machine can build, since a missing tool must never look like a student's compile error.
 * Returns the compiler's name and version.
 */
export async function checkBuildTools(sandbox: Confinement): Promise<string> {
  const words = ['sh', '-c', PROBE, 'sh', ...CROSS_COMPILERS];
  const { exitCode, output } = await runConfined(new Map(), { words, sandbox }).catch((error) => {
    if (sandbox !== true) throw error;
    const cause = error.code === 'ENOENT' ? 'bwrap is not installed' : error.message;
    throw new UserError(
      `students' Makefiles need a sandbox, and there is none here (${cause}). Install bubblewrap 0.8 or later on a Linux that allows user namespaces, or give --no-sandbox if you trust every submission`,
    );
  });
  if (exitCode === 0) return output.trim();
  const where = sandbox === true ? 'inside the sandbox' : 'on PATH';
  throw new UserError(`cannot find ${output.trim()} ${where}; "xv6lab doctor" prints the line that installs it`);
}
