import type { Command } from 'commander';
import { withGradingOptions } from '../../host/class-options.js';
import type { BatchFlags } from './batch.js';

export function register(program: Command): void {
  const command = program
    .command('batch')
    .description('grade every checkout, .tar.gz and .zip in a folder')
    .argument('<DIR>', 'the folder of submissions')
    .requiredOption('--out <OUT>', 'where grades.csv, reports and logs go; what is there already is not done again');
  withGradingOptions(command)
    .option('--plain', 'print plain lines, even on a terminal')
    .addHelpText('after', '\nExit status: 0 if every submission was graded or refused, 2 if not.')
    .action(async (folder: string, flags: BatchFlags) => {
      const { batch } = await import('./batch.js');
      await batch(folder, flags);
    });
}
