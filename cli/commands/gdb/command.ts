import type { Command } from 'commander';
import { addClientOptions, courseGdbPort } from '../../host/gdb-options.js';
import { repeated } from '../../host/options.js';

export function register(program: Command): void {
  const command = program
    .command('gdb')
    .description("start an installed gdb with the kernel's symbols, attached to a waiting emulator")
    .argument('[DIR]', 'an xv6 checkout (default: the one that you stand in, else the bundled system)')
    .option('--target <ADDRESS>', '[HOST:]PORT, or a ws:// or wss:// URL', `${courseGdbPort()}`)
    .option('--user <PROGRAM>', 'also load the symbols of a user program, such as mmaptest')
    .option('--ex <COMMAND>', 'run a gdb command once attached; may be repeated', repeated)
    .option('--batch', 'quit gdb after those commands')
    .option('--gdb <FILE>', 'the gdb to run (default: the first installed one that knows RISC-V)');
  addClientOptions(command).action(async (directory, options) => {
    const { launchGdb } = await import('./launch-gdb.js');
    process.exitCode = await launchGdb(directory, options);
  });
}
