// `xv6lab grade`, `run` and `replay` as a user starts them.
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, test } from 'vitest';
import { deepCheckNames } from '../../../grade/deep/catalog.js';
import { reportSchema } from '../../../grade/report/report.js';
import { decodeRecording, encodeRecording } from '../../../grade/run/recording/recording-format.js';
import { ShellSession } from '../../../grade/run/shell-session.js';
import {
  bundledSystem,
  copyingCheckout,
  copyOfKernel,
  edit,
  folderWith,
  SAVED_AS,
  xv6lab,
} from '../../grade/support.js';

const rubricFor = (tests, commands = ['echo hello']) =>
  JSON.stringify({ version: 1, name: 'staff', runs: [{ name: 'echo', commands }], tests });
const greets = { name: 'greets', points: 1.5, run: 'echo', expect: ['hello$'] };
const waves = { name: 'waves', points: 2, run: 'echo', expect: ['goodbye$'] };

describe('grade', () => {
  test("gives the bundled system full marks, in the course's format", async () => {
    const { stdout, stderr, exitCode } = await xv6lab(['grade']);
    expect(stderr).toContain('grading the bundled system');
    expect(stdout).toContain('== Test   mmaptest: mmap dirty ==\n  mmaptest: mmap dirty: OK\n');
    expect(stdout).toMatch(/\ntime: OK\nScore: 140\/140$/);
    expect(exitCode).toBe(0);
  });

  test("reports a staff rubric's lost points as JSON and for Gradescope, and keeps a recording until it passes", async () => {
    const cwd = copyingCheckout({ 'r.json': rubricFor([greets, waves]) });
    const { stdout, exitCode } = await xv6lab(
      ['grade', '--rubric', 'r.json', '--json', '--gradescope', 'out/results.json'],
      { cwd },
    );
    expect(exitCode).toBe(1);
    expect(reportSchema.parse(JSON.parse(stdout))).toMatchObject({
      score: 1.5,
      possible: 3.5,
      tests: [{ status: 'passed' }, { name: 'waves', status: 'failed', score: 0, message: "MISSING 'goodbye$'" }],
    });
    expect(JSON.parse(readFileSync(join(cwd, 'out/results.json'), 'utf8'))).toMatchObject({
      score: 1.5,
      tests: [
        { name: 'greets', score: 1.5, max_score: 1.5 },
        { name: 'waves', score: 0, max_score: 2, status: 'failed' },
      ],
    });
    const replayed = await xv6lab(['replay', 'xv6.out.echo.replay'], { cwd });
    expect(replayed).toMatchObject({ exitCode: 0, stdout: readFileSync(join(cwd, 'xv6.out.echo'), 'utf8') });

    expect((await xv6lab(['grade', '--rubric', 'r.json', '--only', 'GREET'], { cwd })).stdout).toMatch(
      /Score: 1.5\/1.5$/,
    );
    expect(readdirSync(cwd).filter((name) => name.startsWith('xv6.out'))).toEqual(['xv6.out.build', 'xv6.out.echo']);
  });

  test('the report is the same in any folder and with any number of jobs, and each seed has its own run', async () => {
    const reportWith = async (jobs) => {
      const { stdout } = await xv6lab([
        'grade',
        copyingCheckout(),
        '--only',
        'fork',
        '--seeds',
        '3',
        '--json',
        '-j',
        jobs,
      ]);
      return { ...JSON.parse(stdout), host: undefined };
    };
    const [alone, crowded] = await Promise.all(['1', '3'].map(reportWith));
    expect(crowded).toEqual(alone);
    expect(alone.runs.map(({ seed }) => seed)).toEqual([0, 1, 2]);
    expect(new Set(alone.runs.map(({ steps }) => steps)).size).toBe(3);
  });

  test('--seeds fails a test that only some interleavings fail, and names a recording', async () => {
    const racing = { name: 'a before b', points: 1, run: 'echo', reject: ['b$'] };
    const commands = ['(echo a > last & echo b > last) | cat', 'cat last'];
    const cwd = copyingCheckout({ 'r.json': rubricFor([racing], commands) });
    const { stdout, exitCode } = await xv6lab(['grade', '--rubric', 'r.json', '--seeds', '8'], { cwd });
    expect(exitCode).toBe(1);
    expect(stdout).toMatch(/Failed under [1-7] of 8 seeds/);
    expect(existsSync(join(cwd, /xv6lab replay (\S+)/.exec(stdout)[1]))).toBe(true);
  });

  test('a deep check that the rubric gives points is run, and scored', async () => {
    const [deep] = deepCheckNames();
    const cwd = copyingCheckout({ 'r.json': rubricFor([{ name: 'deep', points: 3, deep }]) });
    const { stdout } = await xv6lab(['grade', '--rubric', 'r.json', '--json'], { cwd });
    expect(JSON.parse(stdout)).toMatchObject({ score: 3, runs: [], deep: [{ name: deep, status: 'pass' }] });
  });

  test('reads time.txt as PowerShell writes it', async () => {
    const checkout = copyingCheckout({ 'time.txt': SAVED_AS['UTF-16LE']('12\n') });
    expect((await xv6lab(['grade', checkout, '--only', 'time'])).stdout).toMatch(/Score: 1\/1$/);
  });

  test('a compile error shows that error alone, and is not a grade', async () => {
    const checkout = copyOfKernel();
    edit(checkout, 'common/format.c', '#include', 'int broken = missing;\n#include');
    const { stdout, stderr, exitCode } = await xv6lab(['grade', checkout, '--json']);
    expect(exitCode).toBe(2);
    expect(stderr).toMatch(/common\/format.c:\d+:14: error: 'missing' undeclared/);
    expect(stderr.split('\n').length).toBeLessThan(8);
    expect(JSON.parse(stdout)).toMatchObject({
      score: 0,
      possible: 140,
      buildError: expect.stringContaining('missing'),
    });
  });

  test.each([
    [['--only', 'nothing'], 'no test has "nothing" in its name'],
    [['--rubric', 'none.json'], 'there is no such file'],
    [['--cpus', '9'], 'from 1 to 8'],
    [['--no-build'], 'is not built'],
  ])('%j cannot be done', async (args, message) => {
    const { stderr, exitCode } = await xv6lab(['grade', copyingCheckout(), ...args]);
    expect([stderr, exitCode]).toEqual([expect.stringContaining(message), 2]);
  });

  test('a lab with no rubric runs its own script on xv6lab-qemu, with CRLF and no run bit', async () => {
    const script = readFileSync(new URL('./lab-script.py', import.meta.url), 'utf8');
    const files = {
      'conf/lab.mk': 'LAB=demo\n',
      'grade-lab-demo': SAVED_AS.CRLF(script),
      'time.txt': SAVED_AS['UTF-16LE']('3'),
    };
    const { stdout, exitCode } = await xv6lab(['grade', copyingCheckout(files), '--json']);
    expect(JSON.parse(stdout)).toMatchObject({
      rubric: 'grade-lab-demo',
      score: 11,
      possible: 16,
      tests: [
        { name: 'boots', score: 10 },
        { name: 'says goodbye', possible: 5, status: 'failed', message: 'no goodbye' },
        { name: 'time', score: 1 },
      ],
    });
    expect(exitCode).toBe(1);
  });
});

describe('run', () => {
  test('prints what the commands print, on a scratch disk with the added file', async () => {
    const cwd = copyingCheckout({ _note: '\x1b]0;title\x07\x1b[31mred\n' });
    const { stdout, exitCode } = await xv6lab(
      ['run', '--add', '_note', '-c', 'cat note', 'rm README', '-c', 'echo end'],
      { cwd },
    );
    expect([stdout, exitCode]).toEqual(['\x1b[31mred\nend', 0]);
    expect(readFileSync(join(cwd, 'fs.img')).equals(readFileSync(join(cwd, 'disk')))).toBe(true);
  });

  test('exits with 1 after a timeout, and runs no more', async () => {
    const { stdout, stderr, exitCode } = await xv6lab(['run', '--timeout', '1', '-c', 'sleep 100000', 'echo never']);
    expect([stdout, stderr, exitCode]).toEqual(['', expect.stringContaining('"sleep 100000" timed out'), 1]);
  });

  test('refuses a file that the disk cannot take', async () => {
    const cwd = folderWith({ 'a-very-long-file-name': '' });
    const { stderr, exitCode } = await xv6lab(['run', '--add', 'a-very-long-file-name', '-c', 'ls'], { cwd });
    expect([stderr, exitCode]).toEqual([expect.stringContaining('xv6 allows 14'), 2]);
  });
});

describe('replay', () => {
  test('with --gdb waits at the failure, and gdb can go back from there', async () => {
    const cwd = folderWith();
    await xv6lab(['run', '--record', 'run.replay', '--timeout', '1', '-c', 'echo before', 'sleep 100000'], { cwd });
    const server = xv6lab(['replay', '--gdb', '--port', '0', 'run.replay'], { cwd });
    try {
      let said = '';
      while (!/gdb-multiarch.*\n/.test(said)) said += (await once(server.stderr, 'data'))[0];
      expect(said).toContain('"sleep 100000" timed out');
      const commands = "-batch -ex 'break task_exec' -ex reverse-continue -ex bt";
      const { stdout } = await execa('sh', ['-c', `${/gdb-multiarch.*/.exec(said)[0]} ${commands}`]);
      expect(stdout).toMatch(/Breakpoint 1, task_exec .*"\/?sleep"/);
    } finally {
      server.kill();
      await server;
    }
  });

  test('with --gdb refuses a recording that goes another way', async () => {
    const session = new ShellSession(bundledSystem());
    await session.boot();
    const recording = decodeRecording(session.record('it failed'), 'file');
    const cwd = folderWith({ other: encodeRecording({ ...recording, console: { bytes: 1, hash: 1 } }) });
    const { stderr, exitCode } = await xv6lab(['replay', '--gdb', '--port', '0', 'other'], { cwd });
    expect([stderr, exitCode]).toEqual([expect.stringContaining('the replay left the recording'), 2]);
  });

  test('refuses a damaged file with no stack trace', async () => {
    const cwd = folderWith();
    writeFileSync(join(cwd, 'cut'), 'xv6lab recording 1\n\x1f');
    const { stderr, exitCode } = await xv6lab(['replay', 'cut'], { cwd });
    expect([stderr, exitCode]).toEqual([expect.stringMatching(/^xv6lab: "cut" is a damaged recording[^\n]*$/), 2]);
  });
});
