import { relative } from 'node:path';
import type { Attachment } from '../../gdbstub/index.js';
import type { Checkout } from '../../grade/checkout/checkout.js';
import { commandToPaste } from '../../grade/host/shell-quote.js';
import { findTool, GDB } from '../host/tools.js';

/** The commands that attach gdb, ready to paste. The first attachment is the TCP one. */
export function invitation(checkout: Checkout, [tcp, webSocket]: Attachment[]): string {
  const { bundled, directory, kernelPath } = checkout;
  const line = (...words: string[]): string => `  ${commandToPaste(...words)}`;
  const gdb = findTool(GDB)?.command;
  return [
    'stopped at reset. To attach gdb, run in another terminal',
    line('xv6lab', 'gdb', ...(bundled ? [] : [directory]), '--target', tcp.address),
    gdb ? 'or' : 'once gdb is installed (see `xv6lab doctor`), or',
    // With -nx, no .gdbinit attaches a second time.
    line(gdb ?? GDB.commands[0], '-nx', '-cd', directory, relative(directory, kernelPath), '-ex', tcp.command),
    ...(webSocket ? ['or, for the WebSocket, type into gdb', `  ${webSocket.command}`] : []),
  ].join('\n');
}
