// The options of the two commands that start gdb: `gdb` and `debug`.
import type { Command } from 'commander';
import { repeated } from '../../host/options.js';

export interface LaunchFlags {
  user?: string;
  ex?: string[];
  batch?: boolean;
  gdb?: string;
}

export function addLaunchFlags(command: Command): Command {
  return command
    .option('--user <PROGRAM>', 'load the symbols of this user program, such as mmaptest')
    .option('--ex <COMMAND>', 'run a gdb command once attached; may be repeated', repeated)
    .option('--batch', 'quit gdb after those commands')
    .option('--gdb <FILE>', 'the gdb to run (default: the first installed one that knows RISC-V)');
}

/** The name that a program has on xv6's disk: user/_cat is cat. */
export const programName = (given: string): string => given.replace(/^(.*\/)?_?/, '');
