import type { Command } from 'commander';
import { withStudentOptions } from '../class/flags.js';
import type { StudentFlags } from '../class/student.js';

export function register(program: Command): void {
  withStudentOptions(program.command('tarball').description('pack your committed work as lab-LAB-handin.tar.gz'))
    .option('-y, --yes', 'answer yes to the questions about the branch and untracked files')
    .action(async (directory: string | undefined, flags: StudentFlags) => {
      const { tarball } = await import('../class/student.js');
      await tarball(directory, flags);
    });
}
