// Finds a gdb for RISC-V and runs it in this terminal.

import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { basename, join, resolve } from 'node:path';
import { UserError } from '../../../core/errors.js';
import { type Address, formatAddress, LOOPBACK, parseAddress } from '../../../gdbstub/transports/address.js';
import { parseWebSocketUrl } from '../../../gdbstub/transports/bridge.js';
import { TOKEN_VARIABLE } from '../../../gdbstub/transports/endpoint.js';
import type { Checkout } from '../../../grade/checkout/checkout.js';
import { PACKAGE_ROOT } from '../../../grade/host/package.js';
import { shellQuote } from '../../../grade/host/shell-quote.js';
import type { ClientOptions } from '../../host/gdb-options.js';
import { prepareCheckout } from '../../host/options.js';
import { findTool, GDB, installLine } from '../../host/tools.js';
import { chooseToken } from '../../host/websocket-settings.js';

export interface LaunchOptions extends ClientOptions {
  target: string;
  user?: string;
  ex?: string[];
  batch?: boolean;
  gdb?: string;
}

const PROBE_MS = 10_000;

function findGdb(given: string | undefined): string {
  const commands = given ? [given.includes('/') ? resolve(given) : given] : GDB.commands;
  const found = findTool({ ...GDB, commands });
  if (found) return found.command;
  const cause = given ? `${JSON.stringify(given)} is not a gdb that knows RISC-V` : 'no installed gdb knows RISC-V';
  throw new UserError(`${cause}; get one with: ${installLine([GDB])}`);
}

/** gdb itself would retry in silence for 15 seconds. */
function checkListening(address: Address): Promise<void> {
  return new Promise((resolve, reject) => {
    const socket = connect({ host: address.host ?? LOOPBACK, port: address.port, timeout: PROBE_MS });
    const mend = 'start xv6lab qemu-gdb in another terminal, or name its address with --target';
    socket.on('connect', () => socket.end(resolve).unref());
    socket.on('timeout', () => socket.destroy(new Error()));
    socket.on('error', () => reject(new UserError(`no emulator answers at ${formatAddress(address)}; ${mend}`)));
  });
}

/** What follows `target remote`. */
async function remoteFor({ target, ca }: LaunchOptions): Promise<string> {
  if (target.includes('://')) {
    const bridge = [process.execPath, join(PACKAGE_ROOT, 'bin/xv6lab.js'), 'bridge', parseWebSocketUrl(target).href];
    return `| ${[...bridge, ...(ca ? ['--ca', resolve(ca)] : [])].map(shellQuote).join(' ')}`;
  }
  const address = parseAddress('--target', target);
  await checkListening(address);
  return formatAddress(address);
}

function userSymbols({ directory }: Checkout, program: string): string {
  const name = basename(program).replace(/^_/, '');
  const file = `user/_${name}`;
  if (/^[\w.+-]+$/.test(name) && existsSync(join(directory, file))) return `add-symbol-file ${file}`;
  throw new UserError(`there is no ${JSON.stringify(file)}; name a program that make has built in this checkout`);
}

/** Resolves to gdb's exit code. */
export async function launchGdb(directory: string | undefined, options: LaunchOptions): Promise<number> {
  // A build now could give symbols that are not those of the running kernel.
  const checkout = await prepareCheckout(directory, { build: false });
  if (!existsSync(checkout.kernelPath)) throw new UserError('the kernel is not built; start xv6lab qemu-gdb first');
  const gdb = findGdb(options.gdb);
  const commands = [
    'set confirm off',
    'set architecture riscv:rv64',
    'set remotetimeout 30',
    'set disassemble-next-line auto',
    ...(options.user === undefined ? [] : [userSymbols(checkout, options.user)]),
    `target remote ${await remoteFor(options)}`,
    ...(options.ex ?? []),
  ];
  // The checkout's .gdbinit would attach a second time.
  const flags = ['-q', '-iex', 'set auto-load local-gdbinit off', ...(options.batch ? ['-batch'] : [])];
  const child = spawn(gdb, [...flags, ...commands.flatMap((command) => ['-ex', command]), checkout.kernelPath], {
    cwd: checkout.directory,
    env: { ...process.env, [TOKEN_VARIABLE]: chooseToken(options.token) },
    stdio: 'inherit',
  });
  // The terminal sends Ctrl-C to gdb as well, where it means "stop the machine".
  process.on('SIGINT', () => {});
  for (const signal of ['SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal));
  return new Promise((resolve, reject) => child.on('error', reject).on('exit', (code) => resolve(code ?? 1)));
}
