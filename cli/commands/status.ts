import type { Command } from 'commander';
import { serverOption, withStudentOptions } from '../class/flags.js';
import type { StudentFlags } from '../class/student.js';

export function register(program: Command): void {
  withStudentOptions(program.command('status').description('show the result of your latest hand-in'))
    .addOption(serverOption())
    .option('--json', 'print it as JSON')
    .action(async (directory: string | undefined, flags: StudentFlags) => {
      const { status } = await import('../class/student.js');
      await status(directory, flags);
    });
}
