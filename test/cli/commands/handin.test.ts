import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { afterAll, expect, it } from 'vitest';
import { unpackCheckout } from '../../../grade/class/source/archive.js';
import { writeTree } from '../../../grade/class/source/tree.js';
import { Workspace } from '../../grade/class/processes.js';
import { rowsOf, tiny, wrapped, writeRubric } from '../../grade/class/submissions.js';

const space = new Workspace();
afterAll(() => space.close());

function repository(name, tree, branch = 'tiny') {
  writeTree(tree, space.path(name));
  const settings = ['-c', 'user.name=Student', '-c', 'user.email=student@example.edu', '-c', 'commit.gpgsign=false'];
  const git = (...args) => execFileSync('git', [...settings, ...args], { cwd: space.path(name), encoding: 'utf8' });
  git('init', '-q', '-b', branch);
  git('add', '.');
  git('commit', '-qm', 'Do the lab');
  return git;
}

it('packs only committed files, after its questions', async () => {
  const tree = tiny();
  tree.delete('time.txt');
  repository('my lab', wrapped('xv6', tree), 'other');
  const inside = (name) => space.path('my lab/xv6', name);
  const tarball = (input, ...flags) => space.run(['tarball', ...flags], { cwd: inside('kernel'), input });
  writeFileSync(inside('scratch.c'), '');

  const declined = await tarball('y\nn\n');
  expect(declined.output).toMatch(/^time.txt is missing.*branch other, not tiny.*scratch.c.*nothing was packed/s);
  expect([declined.status, existsSync(inside('lab-tiny-handin.tar.gz'))]).toEqual([2, false]);
  expect((await tarball('')).output).toContain('--yes');
  expect((await tarball('y\ny\n')).status).toBe(0);
  expect(await unpackCheckout(readFileSync(inside('lab-tiny-handin.tar.gz')))).toEqual(tree);

  writeFileSync(inside('user/labtest.c'), 'changed');
  expect(await tarball('', '--yes')).toMatchObject({
    status: 2,
    output: expect.stringMatching(/not committed.*labtest.c/s),
  });
});

it('needs a repository, a checkout and an address', async () => {
  writeTree(tiny(), space.path('loose'));
  expect((await space.run(['tarball', 'loose'])).output).toContain('not in a git repository');
  expect((await space.run(['tarball'])).output).toContain('not an xv6 checkout');
  expect((await space.run(['handin', 'loose'])).output).toContain('--url');
});

it('hands in, asks for the key once, and shows the grade', async () => {
  writeRubric(space.folder);
  writeFileSync(space.path('roster.csv'), 'id\nada\n');
  const server = space.xv6lab('serve --roster roster.csv --data data --port 0 --rubric rubric.json'.split(' '));
  const [, url] = await server.waitFor(/Listening on (http:\/\/127\.0\.0\.1:\d+)\n/);
  const [{ key }] = rowsOf(readFileSync(space.path('data/keys.csv')));
  const git = repository('ada', tiny({ prints: 'first: OK\n' }));
  const student = (command, input = '') => space.run([command, 'ada', '--url', url], { input });
  const keyFile = space.path('ada/myapi.key');

  expect((await student('handin', 'short\n')).output).toContain('5 characters, not 32');
  expect((await student('handin', `${'x'.repeat(32)}\n`)).output).toContain('not known');
  expect(existsSync(keyFile)).toBe(false);

  const { output } = await student('handin', ` ${key}\r\n`);
  expect(output).toMatch(/100%.*Hand-in 1 of ada/s);
  expect(output).not.toContain(key);
  expect([readFileSync(keyFile, 'utf8'), statSync(keyFile).mode & 0o777]).toEqual([key, 0o600]);
  expect(git('status', '--porcelain')).toBe('');

  await server.waitFor(/ada #1: 7\/10/);
  writeFileSync(keyFile, `\ufeff${key}\r\n`, 'utf16le');
  expect((await student('status')).output).toMatch(/first: OK \(6\/6\)\nsecond: FAIL \(0\/3\).*Score: 7\/10\n$/s);
  await server.kill();
  expect(await student('status')).toMatchObject({ status: 2, output: expect.stringContaining('no answer from') });
});
