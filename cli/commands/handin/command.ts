// `tarball`, `handin` and `status`: a student's side of handing in.
import type { Command } from 'commander';
import { serverOption, withStudentOptions } from '../../host/class-options.js';
import type { StudentFlags } from './handin.js';

function registerHandin(program: Command): void {
  withStudentOptions(
    program.command('handin').description("pack your committed work and send it to your course's server"),
  )
    .addOption(serverOption())
    .option('-y, --yes', 'answer yes to the questions about the branch and untracked files')
    .action(async (directory: string | undefined, flags: StudentFlags) => {
      const { handin } = await import('./handin.js');
      await handin(directory, flags);
    });
}

function registerStatus(program: Command): void {
  withStudentOptions(program.command('status').description('show the result of your latest hand-in'))
    .addOption(serverOption())
    .option('--json', 'print it as JSON')
    .action(async (directory: string | undefined, flags: StudentFlags) => {
      const { status } = await import('./handin.js');
      await status(directory, flags);
    });
}

function registerTarball(program: Command): void {
  withStudentOptions(program.command('tarball').description('pack your committed work as lab-LAB-handin.tar.gz'))
    .option('-y, --yes', 'answer yes to the questions about the branch and untracked files')
    .action(async (directory: string | undefined, flags: StudentFlags) => {
      const { tarball } = await import('./handin.js');
      await tarball(directory, flags);
    });
}

export function register(program: Command): void {
  registerTarball(program);
  registerHandin(program);
  registerStatus(program);
}
