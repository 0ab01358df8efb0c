import type { Command } from 'commander';
import { repeated, wholeNumber, withCheckoutOptions } from '../../host/options.js';
import type { RunFlags } from './run.js';

export function register(program: Command): void {
  withCheckoutOptions(
    program.command('run').description('boot a scratch copy of the disk, run commands and print their output'),
  )
    .requiredOption('-c, --command <CMD...>', "lines to type at xv6's prompt, each in quotes")
    .option('--add <FILE>', 'put a host file on the scratch disk; may be repeated', repeated)
    .option(
      '--timeout <SECONDS>',
      'guest time for each command, in place of the usual limits',
      wholeNumber(1, 10_000_000),
    )
    .option('--record <FILE>', 'save the run for `xv6lab replay`')
    .option('--trace', 'log each system call and fault of user programs on standard error')
    .addHelpText(
      'after',
      '\nExit status: 0 if every command came back to the prompt, 1 after a panic, hang or timeout, 2 if nothing ran.',
    )
    .action(async (directory: string | undefined, flags: RunFlags) => {
      const { run } = await import('./run.js');
      await run(directory, flags);
    });
}
