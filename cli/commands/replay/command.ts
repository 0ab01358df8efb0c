import type { Command } from 'commander';
import { addGdbOptions } from '../../host/gdb-options.js';
import type { ReplayFlags } from './replay.js';

export function register(program: Command): void {
  const command = program
    .command('replay')
    .description('play a recording again, instruction for instruction')
    .argument('<FILE>', 'a recording from `xv6lab grade`, `run --record` or `qemu --record`')
    .option('--gdb', 'stop at the failure and wait for a gdb started elsewhere (`xv6lab debug` starts one for you)');
  addGdbOptions(command).action(async (file: string, flags: ReplayFlags) => {
    const { replay } = await import('./replay.js');
    await replay(file, flags);
  });
}
