import type { Command } from 'commander';
import { redisOption, withMachineOptions } from '../class/flags.js';
import type { WorkerFlags } from '../class/worker.js';
import { wholeNumber } from '../options.js';

export function register(program: Command): void {
  const command = program
    .command('worker')
    .description('grade the submissions that "batch" and "serve" send through Redis')
    .addOption(redisOption('the Redis to take jobs from').makeOptionMandatory());
  withMachineOptions(command)
    .option(
      '--lease <SECONDS>',
      'how long after this worker falls silent its jobs go to others',
      wholeNumber(2, 3600),
      30,
    )
    .action(async (flags: WorkerFlags) => {
      const { worker } = await import('../class/worker.js');
      await worker(flags);
    });
}
