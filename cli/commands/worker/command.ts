import type { Command } from 'commander';
import { redisOption, withMachineOptions } from '../../host/class-options.js';
import { wholeNumber } from '../../host/options.js';
import type { WorkerFlags } from './take-jobs.js';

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
      const { worker } = await import('./take-jobs.js');
      await worker(flags);
    });
}
