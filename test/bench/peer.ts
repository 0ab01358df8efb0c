// This xv6lab beside an earlier commit of it, which the benchmark builds.
import { appendFileSync, cpSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { PACKAGE_ROOT } from '../../grade/host/package.js';
import { EmulatorProcess } from '../support/emulator-process.js';
import { timeGrade } from './grading.js';
import { atShell, inScratch, secondsSince } from './shell.js';
import { medians, printRatio, printSpeedup } from './table.js';

/** Builds a commit of this repository in `folder`. Returns the name for the table, and its root. */
export async function buildPeer(commit, folder) {
  await execa('git', ['archive', commit], { cwd: PACKAGE_ROOT }).pipe('tar', ['-x', '-C', folder]);
  await execa('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'], { cwd: folder });
  await execa(process.execPath, ['scripts/build.js'], { cwd: folder });
  return { name: JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).version, root: folder };
}

export function rootsOf(peer) {
  if (!peer) throw new Error('this part compares with an earlier commit; give --peer COMMIT');
  return [PACKAGE_ROOT, peer.root];
}

const xv6labIn = (root) => join(root, 'bin/xv6lab.js');

export async function peerUsertests({ checkout, runs, peer }) {
  const on = (root) => () => atShell(join(root, 'bin/xv6lab-qemu.js'), checkout, {}, (shell) => shell.usertests());
  const [ours, theirs] = await medians(runs, ...rootsOf(peer).map(on));
  printRatio('usertests -q, 3 harts: CPU time', ours.cpu, theirs.cpu, 's', peer.name);
  printRatio('usertests -q, 3 harts: wall time', ours.wall, theirs.wall, 's', peer.name);
}

let edits = 0;
/** Changes the kernel's code, as a student's edit would. */
const editKernel = (cwd) => appendFileSync(join(cwd, 'kernel/sysfile.c'), `int edit${++edits}(void) { return 1; }\n`);

/** From a one-line change to mmaptest's verdict: by a new `grade`, and by one that is watching. */
export function editLoop({ checkout, runs, peer }) {
  return inScratch(async (folder) => {
    const copy = (name) => {
      cpSync(checkout, join(folder, name), { recursive: true });
      return join(folder, name);
    };
    const gradeAgain = (root, cwd) => async () => {
      editKernel(cwd);
      const start = performance.now();
      await execa(xv6labIn(root), ['grade', '--only', 'mmaptest'], { cwd });
      return { wall: secondsSince(start) };
    };
    const graders = rootsOf(peer).map((root, index) => gradeAgain(root, copy(`grade-${index}`)));
    await graders[0]();

    const watched = copy('watch');
    const watcher = new EmulatorProcess(xv6labIn(PACKAGE_ROOT), ['grade', '--watch', watched]);
    const save = async () => {
      const start = performance.now();
      editKernel(watched);
      await watcher.expect('fork_test: OK');
      const wall = secondsSince(start);
      // usertests must not run beside the next contender.
      await watcher.expect('Score: ');
      return { wall };
    };
    try {
      await watcher.expect('Score: ');
      const [again, theirs, watching] = await medians(runs, ...graders, save);
      printSpeedup('grade --only mmaptest after a one-line change', again.wall, theirs.wall, 's', peer.name);
      printSpeedup("grade --watch: from a save to mmaptest's verdict", watching.wall, theirs.wall, 's', peer.name);
    } finally {
      await watcher.kill();
    }
  });
}

/** A class of different submissions, built in the sandbox and graded in full, on one core. */
export function realClass({ runs, peer, submissions }) {
  if (!submissions) throw new Error('this part grades a class; give --submissions DIR');
  const on = (root) => () =>
    inScratch(async (folder) => {
      const out = join(folder, 'out');
      mkdirSync(out);
      const start = performance.now();
      await execa('taskset', ['-c', '0', xv6labIn(root), 'batch', submissions, '--out', out, '--jobs', '1']);
      return { perHour: (3600 * readdirSync(join(out, 'results')).length) / secondsSince(start) };
    });
  return medians(runs, ...rootsOf(peer).map(on)).then(([ours, theirs]) =>
    printRatio('different submissions an hour, on one core', ours.perHour, theirs.perHour, '', peer.name),
  );
}

/** A whole passing grade of a cleaned copy. */
export async function peerGrade({ checkout, runs, peer }) {
  const on = (root) => () => timeGrade(checkout, xv6labIn(root), ['grade']);
  const [ours, theirs] = await medians(runs, ...rootsOf(peer).map(on));
  printRatio(`a whole grade (${ours.score}), with a clean build`, ours.wall, theirs.wall, 's', peer.name);
}
