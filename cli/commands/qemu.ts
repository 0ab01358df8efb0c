import type { Command } from 'commander';
import { type CheckoutFlags, prepareCheckout, withCheckoutOptions } from '../options.js';

interface Flags extends CheckoutFlags {
  plain?: boolean;
  record?: string;
}

export function register(program: Command): void {
  withCheckoutOptions(program.command('qemu'))
    .description('build and boot xv6, with its shell in this terminal (Ctrl-A x quits)')
    .option('--plain', 'only the console, with no status line or inspector')
    .option('--record <FILE>', 'record the session, for `xv6lab replay`')
    .action(async (directory: string | undefined, flags: Flags) => {
      const { seed, cpus, plain, record } = flags;
      const checkout = await prepareCheckout(directory, flags);
      const { startSession } = await import('../session/start.js');
      await startSession({ checkout, seed, cpus, plain, record, endpoints: [] });
    });
}
