// `qemu` and `qemu-gdb`: a checkout's machine with a person at its console.

import type { Command } from 'commander';
import type { Checkout } from '../../../grade/checkout/checkout.js';
import { addGdbOptions, type GdbOptions, gdbEndpoints } from '../../host/gdb-options.js';
import { type CheckoutFlags, withCheckoutOptions } from '../../host/options.js';

interface QemuFlags extends CheckoutFlags {
  plain?: boolean;
  record?: string;
  trace?: boolean;
}

interface QemuGdbFlags extends CheckoutFlags, GdbOptions {
  plain?: boolean;
}

const prepare = async (directory: string | undefined, flags: CheckoutFlags): Promise<Checkout> =>
  (await import('../../host/build-progress.js')).prepareWithProgress(directory, flags);

function registerQemu(program: Command): void {
  withCheckoutOptions(program.command('qemu'))
    .description('build and boot xv6, with its shell in this terminal (Ctrl-A x quits)')
    .option('--plain', 'only the console, with no status line or inspector')
    .option('--record <FILE>', 'record the session, for `xv6lab replay`')
    .option('--trace', 'log each system call and fault of user programs on standard error')
    .action(async (directory: string | undefined, flags: QemuFlags) => {
      const { seed, cpus, plain, record, trace } = flags;
      const checkout = await prepare(directory, flags);
      const { startSession } = await import('./start-session.js');
      await startSession({ checkout, seed, cpus, plain, record, trace, endpoints: [] });
    });
}

function registerQemuGdb(program: Command): void {
  const command = withCheckoutOptions(program.command('qemu-gdb'))
    .description('like qemu, but stopped at reset until gdb attaches')
    .option('--plain', 'only the console, with no status line or inspector');
  addGdbOptions(command).action(async (directory: string | undefined, flags: QemuGdbFlags) => {
    const { seed, cpus, plain } = flags;
    const endpoints = gdbEndpoints(flags);
    const checkout = await prepare(directory, flags);
    const { startSession } = await import('./start-session.js');
    await startSession({ checkout, seed, cpus, plain, endpoints });
  });
}

export function register(program: Command): void {
  registerQemu(program);
  registerQemuGdb(program);
}
