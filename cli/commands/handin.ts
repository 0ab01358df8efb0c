import type { Command } from 'commander';
import { serverOption, withStudentOptions } from '../class/flags.js';
import type { StudentFlags } from '../class/student.js';

export function register(program: Command): void {
  withStudentOptions(
    program.command('handin').description("pack your committed work and send it to your course's server"),
  )
    .addOption(serverOption())
    .option('-y, --yes', 'answer yes to the questions about the branch and untracked files')
    .action(async (directory: string | undefined, flags: StudentFlags) => {
      const { handin } = await import('../class/student.js');
      await handin(directory, flags);
    });
}
