import type { Command } from 'commander';
import { addGdbOptions, type GdbOptions, gdbEndpoints } from '../host/gdb-options.js';
import { type CheckoutFlags, prepareCheckout, withCheckoutOptions } from '../options.js';

interface Flags extends CheckoutFlags, GdbOptions {
  plain?: boolean;
}

export function register(program: Command): void {
  const command = withCheckoutOptions(program.command('qemu-gdb'))
    .description('like qemu, but stopped at reset until gdb attaches')
    .option('--plain', 'only the console, with no status line or inspector');
  addGdbOptions(command).action(async (directory: string | undefined, flags: Flags) => {
    const { seed, cpus, plain } = flags;
    const endpoints = gdbEndpoints(flags);
    const checkout = await prepareCheckout(directory, flags);
    const { startSession } = await import('../session/start.js');
    await startSession({ checkout, seed, cpus, plain, endpoints });
  });
}
