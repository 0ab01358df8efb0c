import type { Command } from 'commander';
import type { SourceChoices } from '../../grade/class/lab.js';
import type { PlanChoices } from '../../grade/class/plan.js';
import { withPlanOptions } from '../host/class-options.js';
import { tell } from '../host/options.js';

interface AutograderFlags extends PlanChoices, SourceChoices {
  out: string;
}

async function writeAutograder(flags: AutograderFlags): Promise<void> {
  const { packAutograder } = await import('../../grade/class/autograder/pack.js');
  const { writeUserFile } = await import('../../grade/host/files.js');
  writeUserFile('the autograder', flags.out, await packAutograder(flags, tell));
  process.stdout.write(
    `Wrote ${flags.out}. Upload it on the assignment's "Configure Autograder" page in Gradescope.\n`,
  );
}

export function register(program: Command): void {
  const command = program
    .command('autograder')
    .description("write the zip that Gradescope takes as a programming assignment's autograder")
    .requiredOption('--starter <CHECKOUT>', "the checkout that the students began from, with the staff's tests")
    .option('--out <FILE>', 'where the zip goes', 'autograder.zip');
  withPlanOptions(command).action(writeAutograder);
}
