// Submissions that build and boot in a moment: the kernel answers any command with the text of user/labtest.c.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { packTree } from '../../../grade/class/source/archive.js';
import { type Tree, writeTree } from '../../../grade/class/source/tree.js';

const KERNEL = `
.globl _start
_start: csrr t0, mhartid
        bnez t0, rest
        li s0, 0x10000000
        la a0, prompt
print:  lbu t0, 0(a0)
        beqz t0, read
        sb t0, 0(s0)
        addi a0, a0, 1
        j print
read:   lbu t0, 5(s0)
        andi t0, t0, 1
        beqz t0, read
        lbu t0, 0(s0)
        sb t0, 0(s0)
        li t1, 10
        bne t0, t1, read
        la a0, answer
        j print
rest:   wfi
        j rest
answer: .incbin "user/labtest.c"
prompt: .asciz "$ "
`;

const makefile = (firstStep) => `
CC = $(firstword $(foreach p,linux-gnu unknown-elf elf,$(shell command -v riscv64-$p-gcc)))
kernel/kernel: kernel/start.S user/labtest.c
\t${firstStep}
\t$(CC) -s -nostdlib -static -fno-pie -Wl,-N,-Ttext=0x80000000,--build-id=none -o $@ $<
fs.img:
\thead -c 4096 /dev/zero > $@
clean:
`;

export const RUBRIC = {
  version: 1,
  name: 'tiny',
  cpus: 1,
  runs: [{ name: 'labtest', commands: ['labtest'] }],
  tests: [
    { name: 'first', points: 6, run: 'labtest', expect: ['first: OK'] },
    { name: 'second', points: 3, run: 'labtest', expect: ['second: OK'] },
    { name: 'time', points: 1, file: 'time.txt', expect: ['^\\d+$'] },
  ],
};

export function treeOf(files: Record<string, string | Buffer>): Tree {
  return new Map(Object.entries(files).map(([path, text]) => [path, { bytes: Buffer.from(text), executable: false }]));
}

export function tiny({ prints = 'first: OK\nsecond: OK\n', firstStep = 'true', files = {} } = {}): Tree {
  return treeOf({
    Makefile: makefile(firstStep),
    'conf/lab.mk': 'LAB=tiny\n',
    'kernel/start.S': KERNEL,
    'time.txt': '3\n',
    'user/labtest.c': prints,
    ...files,
  });
}

export const wrapped = (folder: string, tree: Tree): Tree =>
  new Map([...tree].map(([path, file]) => [`${folder}/${path}`, file]));

/** Writes each as a folder, or as an archive if its name ends in .tar.gz. */
export function writeSubmissions(folder: string, submissions: Record<string, Tree>): void {
  for (const [name, tree] of Object.entries(submissions)) {
    if (name.endsWith('.tar.gz')) writeTree(treeOf({ [name]: packTree(tree) }), folder);
    else writeTree(tree, join(folder, name));
  }
}

export function writeRubric(folder: string): void {
  writeFileSync(join(folder, 'rubric.json'), JSON.stringify(RUBRIC));
}

export const rowsOf = (csv: string | Buffer): Record<string, string>[] => parse(csv, { bom: true, columns: true });

/** Every file under a folder, by its relative path. */
export function filesIn(folder: string): Record<string, string> {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = files.map((entry) => join(entry.parentPath, entry.name));
  return Object.fromEntries(paths.map((path) => [path.slice(folder.length + 1), readFileSync(path, 'latin1')]));
}

/** Runs git with none of the user's own settings. */
const gitAt = (date: string | undefined, folder: string, args: string[]): Buffer =>
  execFileSync('git', ['-c', 'user.name=Ada', '-c', 'user.email=ada@example.edu', ...args], {
    cwd: folder,
    env: { PATH: process.env.PATH, GIT_COMMITTER_DATE: date },
  });

export const git = (folder: string, ...args: string[]): Buffer => gitAt(undefined, folder, args);

/** Makes these files the next commit. The repository is made, on the branch main, if need be. */
export function commit(folder: string, tree: Tree, date: string): void {
  if (existsSync(join(folder, '.git'))) git(folder, 'rm', '-qr', '.');
  writeTree(tree, folder);
  git(folder, '-c', 'init.defaultBranch=main', 'init', '-q');
  git(folder, 'add', '-A');
  gitAt(date, folder, ['commit', '-qm', 'Work']);
}
