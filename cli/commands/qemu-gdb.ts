import type { Command } from 'commander';
import type { Attachment } from '../../gdbstub/index.js';
import { findTool, GDB } from '../doctor/tools.js';
import { addGdbOptions, type GdbOptions, gdbEndpoints } from '../host/gdb-options.js';
import { type CheckoutFlags, prepareCheckout, withCheckoutOptions } from '../options.js';
import { shellWord } from '../session/shell-word.js';

interface Flags extends CheckoutFlags, GdbOptions {
  plain?: boolean;
}

/** `-nx` keeps a `.gdbinit` from attaching a second time, perhaps to another port. */
function invitation(gdb: string | undefined, kernelPath: string, attachments: Attachment[]): string {
  const start = `  ${gdb ?? GDB.commands[0]} -q -nx ${shellWord(kernelPath)} -ex`;
  const commands = attachments.map(({ command }) => `${start} ${shellWord(command)}`);
  const lack = gdb ? '' : '\nNo gdb for RISC-V is installed here; `xv6lab doctor` shows the line that installs it.';
  return `stopped at reset. To attach gdb, run this in another terminal:\n${commands.join('\nor, over the WebSocket:\n')}${lack}`;
}

export function register(program: Command): void {
  const command = withCheckoutOptions(program.command('qemu-gdb'))
    .description('like qemu, but stopped at reset until gdb attaches')
    .option('--plain', 'only the console, with no status line or inspector');
  addGdbOptions(command).action(async (directory: string | undefined, flags: Flags) => {
    const { seed, cpus, plain } = flags;
    const endpoints = gdbEndpoints(flags);
    const checkout = await prepareCheckout(directory, flags);
    const gdb = findTool(GDB)?.command;
    const { startSession } = await import('../session/start.js');
    await startSession({
      checkout,
      seed,
      cpus,
      plain,
      endpoints,
      invitation: (attachments) => invitation(gdb, checkout.kernelPath, attachments),
    });
  });
}
