import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { afterEach, beforeEach, expect, it } from 'vitest';
import { readCheckoutFolder } from '../../../grade/class/source/folder.js';
import { PACKAGE_ROOT } from '../../../grade/host/package.js';
import { BUILT_IN_RUBRICS } from '../../../grade/rubric/built-in.js';
import { Workspace } from '../../grade/class/processes.js';
import {
  filesIn,
  rowsOf,
  tiny,
  treeOf,
  wrapped,
  writeRubric,
  writeSubmissions,
} from '../../grade/class/submissions.js';

let space: Workspace;
beforeEach(() => {
  space = new Workspace();
  writeRubric(space.folder);
});
afterEach(() => space.close());

const BATCH = ['batch', 'class', '--out', 'out', '--rubric', 'rubric.json'];
const grades = () =>
  Object.fromEntries(rowsOf(readFileSync(space.path('out/grades.csv'))).map((row) => [row.submission, row]));
const gradedNow = (output) => [...output.matchAll(/^\[\d+\/\d+\] (.*?):/gm)].map(([, name]) => name).sort();

it('gives every submission a row, whatever the others do, and then does only what changed', async () => {
  writeSubmissions(space.path('class'), {
    'Zoë Z': tiny(),
    'half.tar.gz': wrapped('xv6', tiny({ prints: 'first: OK\n\x1b]0;title\x07' })),
    typo: tiny({ files: { 'kernel/start.S': 'nonsense' } }),
    noisy: tiny({ firstStep: 'yes' }),
    linked: tiny({ files: { Makefile: 'clean:\nfs.img:\n\tmkfifo $@\nkernel/kernel:\n\tln -s /usr/bin/env $@\n' } }),
    '=escape.tar.gz': tiny({ files: { '../x': '' } }),
  });
  execFileSync('zip', ['-qr', 'zipped.zip', 'Zoë Z'], { cwd: space.path('class') });

  expect(await space.run(BATCH)).toMatchObject({ status: 0, output: expect.stringContaining('4 graded, 3 refused') });
  expect(grades()).toMatchObject({
    'Zoë Z': { status: 'graded', score: '10', possible: '10' },
    zipped: { score: '10' },
    half: { score: '7', first: '6', second: '0', time: '1' },
    typo: { status: 'graded', score: '0', note: expect.stringContaining('nonsense') },
    noisy: { status: 'refused', score: '', note: expect.stringContaining('printed more than 4 MB') },
    linked: { status: 'refused', score: '', note: '"kernel/kernel" is not built' },
    "'=escape": { status: 'refused', score: '' },
  });
  const before = filesIn(space.path('out'));
  expect(before['results/half/xv6.out.labtest']).toBe('$ labtest\nfirst: OK\n$ ');
  expect((await space.run(['replay', 'out/results/half/xv6.out.labtest.replay'])).output).toContain('first: OK');

  expect(gradedNow((await space.run(BATCH)).output)).toEqual([]);
  expect(filesIn(space.path('out'))).toEqual(before);

  writeSubmissions(space.path('class'), { typo: tiny() });
  writeFileSync(space.path('out/results/zipped/result.json'), '{');
  rmSync(space.path('class/noisy'), { recursive: true });
  expect(gradedNow((await space.run(BATCH)).output)).toEqual(['typo', 'zipped']);
  expect(grades().typo.score).toBe('10');
  expect(grades().noisy).toBeUndefined();
});

it('gives a gutted mmaptest no mmap points under --starter', async () => {
  const starter = readCheckoutFolder(`${PACKAGE_ROOT}/xv6`);
  const whole = BUILT_IN_RUBRICS.find(({ name }) => name === 'mmap-xv6lab');
  const tests = whole.tests.filter(({ run }) => run !== 'usertests');
  writeFileSync(space.path('rubric.json'), JSON.stringify({ ...whole, tests }));
  const lines = tests.filter(({ run }) => run).map(({ expect }) => expect[0].slice(1, -1));
  const gutted = treeOf({
    'user/mmaptest.c': `#include "user/user.h"\nint main(void) { printf("${lines.join('\\n')}\\n"); exit(0); }\n`,
    'kernel/mmap.c': String(starter.get('kernel/mmap.c').bytes).replace(/ mmap\(.*\{/, '$& return -1;'),
  });
  expect(gutted.get('kernel/mmap.c')).not.toEqual(starter.get('kernel/mmap.c'));
  writeSubmissions(space.path('class'), { 'gutted.tar.gz': new Map([...starter, ...gutted]) });
  writeSubmissions(space.folder, { starter });

  await space.run(BATCH);
  expect(grades().gutted.score).toBe('121');

  writeSubmissions(space.path('class'), { honest: starter });
  expect((await space.run([...BATCH, '--starter', 'starter'])).output).toContain(
    'gutted: 1/121 (altered user/mmaptest.c)',
  );
  expect(grades()).toMatchObject({
    gutted: { score: '1', time: '1', altered: 'user/mmaptest.c' },
    honest: { score: '121', altered: '' },
  });
});

it("runs the starter's script in the sandbox for a lab with no rubric", async () => {
  const script = (verdict) => `import subprocess
def test(*_): return lambda f: f
@test(5, "emulator")
def test_emulator(): pass
version = subprocess.check_output(["make", "-s", "version"], text=True)
print("== Test emulator == emulator: " + ${verdict})
print("Score: 5/5")`;
  const Makefile = `${tiny().get('Makefile').bytes}version:\n\t$(QEMU) --version\n`;
  const lab = (verdict) => tiny({ files: { Makefile, 'grade-lab-tiny': script(verdict) } });
  writeSubmissions(space.folder, {
    starter: lab('("OK" if "xv6lab" in version else "FAIL")'),
    'class/ada': lab('"FAIL"'),
  });
  const { output } = await space.run(['batch', 'class', '--out', 'out', '--starter', 'starter']);
  expect(output).toContain('ada: 5/5 (altered grade-lab-tiny)');
});

it('reports a compiler that this machine lacks as an error, not a zero, and tries it again next time', async () => {
  writeSubmissions(space.path('class'), { ada: tiny({ firstStep: 'riscv64-other-gcc' }) });
  for (const _ of [1, 2]) {
    expect(await space.run(BATCH)).toMatchObject({ status: 2, output: expect.stringContaining('ada: error: ') });
  }
  expect(grades().ada).toMatchObject({ status: 'error', score: '' });
});

it('refuses to run without a sandbox, unless told to', async () => {
  writeSubmissions(space.path('class'), { ada: tiny() });
  mkdirSync(space.path('bin'));
  symlinkSync('/bin/false', space.path('bin/bwrap'));
  const options = { env: { PATH: `${space.path('bin')}:${process.env.PATH}` } };
  expect(await space.run(BATCH, options)).toMatchObject({ status: 2, output: expect.stringContaining('--no-sandbox') });
  expect((await space.run([...BATCH, '--no-sandbox'], options)).output).toContain('ada: 10/10');
});

it.each([
  ['batch nowhere --out out', /is not a folder/],
  ['batch class/ada --out out', /is one checkout/],
  ['batch class --out class', /a folder of its own/],
  ['batch class --out rubric.json', /cannot make the folder/],
  ['batch class --out out --starter class/ada --rubric rubric.json --protect x.c', /the starter has no "x.c"/],
])('explains %s', async (line, message) => {
  writeSubmissions(space.path('class'), { ada: tiny() });
  const { status, output } = await space.run(line.split(' '));
  expect([status, output]).toEqual([2, expect.stringMatching(message)]);
  expect(output).not.toMatch(/\n\s+at /);
});
