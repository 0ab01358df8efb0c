// The student's own repository. The checkout may be its top folder or one inside it.
import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { execa } from 'execa';
import { UserError } from '../../core/errors.js';

export interface WorkTree {
  /** Undefined on a detached HEAD. */
  branch: string | undefined;
  commit: string;
  /** As `git status --short` lines. */
  changed: string[];
  untracked: string[];
}

const allBut = (names: string[]): string[] => ['--', '.', ...names.map((name) => `:(exclude)${name}`)];

export class CheckoutRepository {
  constructor(private readonly folder: string) {}

  /** Undefined if git says no. */
  private async ask(...args: string[]): Promise<string | undefined> {
    const { failed, code, stdout } = await execa('git', args, { cwd: this.folder, reject: false });
    if (code === 'ENOENT') throw new UserError('git is not installed; install it, and commit your work');
    return failed ? undefined : stdout;
  }

  private async run(...args: string[]): Promise<string> {
    const { failed, stdout, stderr } = await execa('git', args, { cwd: this.folder, reject: false });
    if (failed) throw new UserError(`git ${args[0]} failed: ${stderr}`);
    return stdout;
  }

  /** `ours` are files that xv6lab writes here. Git is told to ignore them. */
  async inspect(ours: string[]): Promise<WorkTree> {
    if ((await this.ask('rev-parse', '--git-dir')) === undefined) {
      throw new UserError(
        `${this.folder} is not in a git repository of yours, and only committed files are handed in; run "git init", then add and commit your work`,
      );
    }
    const commit = await this.ask('rev-parse', '--verify', '--quiet', 'HEAD');
    if (commit === undefined || !(await this.isCommitted('.'))) {
      throw new UserError('nothing here is committed yet; run "git add ." and "git commit"');
    }
    for (const name of ours) await this.ignore(name);
    const status = await this.run('status', '--porcelain', '--untracked-files=normal', ...allBut(ours));
    const lines = status.split('\n').filter((line) => line !== '');
    return {
      branch: await this.ask('symbolic-ref', '--quiet', '--short', 'HEAD'),
      commit,
      changed: lines.filter((line) => !line.startsWith('??')),
      untracked: lines.filter((line) => line.startsWith('??')),
    };
  }

  async isCommitted(path: string): Promise<boolean> {
    return Boolean(await this.ask('ls-tree', '--name-only', 'HEAD', '--', path));
  }

  /** Keeps a file of ours out of `git add`, without touching the student's .gitignore. */
  async ignore(name: string): Promise<void> {
    if ((await this.ask('check-ignore', '--quiet', '--no-index', name)) !== undefined) return;
    const excludes = resolve(this.folder, await this.run('rev-parse', '--git-path', 'info/exclude'));
    mkdirSync(dirname(excludes), { recursive: true });
    appendFileSync(excludes, `\n${name}\n`);
  }

  async archive(output: string, leaveOut: string[]): Promise<void> {
    await this.run('archive', '--format=tar.gz', `--output=${output}`, 'HEAD', ...allBut(leaveOut));
  }
}
