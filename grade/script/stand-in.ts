// Makes every `make qemu-gdb` that a grade script starts use xv6lab-qemu, with no change to the checkout.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { makeEnvironment } from '../checkout/build.js';
import { PACKAGE_ROOT } from '../package-root.js';
import type { MachineChoices } from '../system.js';

const COMMAND = 'xv6lab-stand-in';

export const shellQuote = (word: string): string =>
  /^[\w./:=@+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** As make itself hands a variable to the makes below it. */
const escapeForMake = (variable: string): string => variable.replaceAll('$', '$$$$').replace(/[\s\\]/g, '\\$&');

/** The Makefile's own port is the same for all of a user's checkouts, and may be in use. */
async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Calls `use` with the environment to run the script in. `variables` are more `NAME=value` settings for make. */
export async function withStandIn<Result>(
  { seed = 0, cpus }: MachineChoices,
  variables: readonly string[],
  use: (env: Record<string, string>) => Promise<Result>,
): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), 'xv6lab-'));
  try {
    // With exec the emulator is make's own child, which the scripts signal.
    const words = [process.execPath, join(PACKAGE_ROOT, 'bin/xv6lab-qemu.js'), '-seed', String(seed)].map(shellQuote);
    writeFileSync(join(folder, COMMAND), `#!/bin/sh\nexec ${words.join(' ')} "$@"\n`, { mode: 0o755 });
    const settings = [
      ...variables,
      `QEMU=${COMMAND}`,
      `GDBPORT=${await freePort()}`,
      ...(cpus ? [`CPUS=${cpus}`] : []),
    ];
    const base = makeEnvironment();
    return await use({
      ...base,
      PATH: [folder, base.PATH].join(delimiter),
      MAKEFLAGS: `-- ${settings.map(escapeForMake).join(' ')}`,
      PYTHONUNBUFFERED: '1',
      PYTHONUTF8: '1',
      PYTHONDONTWRITEBYTECODE: '1',
    });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
