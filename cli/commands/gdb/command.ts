import type { Command } from 'commander';
import { addClientOptions, courseGdbPort } from '../../host/gdb-options.js';
import { addLaunchFlags } from './launch-flags.js';

export function register(program: Command): void {
  const command = program
    .command('gdb')
    .description("start an installed gdb with the kernel's symbols, attached to a waiting emulator")
    .argument('[DIR]', 'an xv6 checkout (default: the one that you stand in, else the bundled system)')
    .option('--target <ADDRESS>', '[HOST:]PORT, or a ws:// or wss:// URL', `${courseGdbPort()}`);
  addClientOptions(addLaunchFlags(command)).action(async (directory, options) => {
    const { launchGdb } = await import('./launch-gdb.js');
    process.exitCode = await launchGdb(directory, options);
  });
}
