import type { Command } from 'commander';
import { withGradingOptions } from '../../host/class-options.js';
import { repeated } from '../../host/options.js';
import type { BatchFlags } from './batch.js';

export function register(program: Command): void {
  const command = program
    .command('batch')
    .description("grade a course site's export, or a folder of submissions, into a gradebook and a class page")
    .argument('<SUBMISSIONS>', 'the export as a zip or a folder, or any folder of checkouts and archives')
    .requiredOption('--out <OUT>', 'where the results go; what is there already is not done again')
    .option('--roster <FILE>', "the students, or the course site's gradebook, as CSV")
    .option('--match <LABEL=ID>', 'say whose an unmatched submission is; may be repeated', repeated);
  withGradingOptions(command)
    .option('--plain', 'print plain lines, even on a terminal')
    .addHelpText('after', '\nExit status: 0 if every submission was graded or refused, 2 if not.')
    .action(async (submissions: string, flags: BatchFlags) => {
      const { batch } = await import('./batch.js');
      await batch(submissions, flags);
    });
}
