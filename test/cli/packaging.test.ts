// The ways that people get xv6lab, each tried on a copy of the repository with little more than Node on PATH.
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { execa, execaSync } from 'execa';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { converse } from './converse.js';

const SLOW = { timeout: 900_000 };
const root = fileURLToPath(new URL('../..', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'xv6lab-packaging-'));
const [origin, clone] = [join(scratch, 'origin'), join(scratch, 'my clone é')];

function pathWith(...commands) {
  const folder = mkdtempSync(join(scratch, 'path-'));
  symlinkSync(process.execPath, join(folder, 'node'));
  for (const name of commands) symlinkSync(execaSync('sh', ['-c', `command -v ${name}`]).stdout, join(folder, name));
  return folder;
}

/** npm runs scripts with sh. */
const npmEnv = () => ({
  PATH: pathWith('npm', 'sh'),
  TMPDIR: scratch,
  NODE_ENV: undefined,
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_update_notifier: 'false',
});

const fingerprint = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => !file.startsWith('node_modules/'))
    .map((file) => `${file} ${statSync(join(folder, file)).mtimeMs}`);

async function expectGlobalInstallToWork(spec) {
  const prefix = mkdtempSync(join(scratch, 'global-'));
  const install = await execa('npm', ['install', '-g', '--prefix', prefix, spec], {
    cwd: scratch,
    env: { ...npmEnv(), PATH: process.env.PATH },
  });
  expect(install.stderr).not.toMatch(/EBADENGINE|TAR_ENTRY/);
  const installed = join(prefix, 'lib/node_modules/xv6lab');
  const before = fingerprint(installed);
  const options = {
    cwd: mkdtempSync(join(scratch, 'home-')),
    env: { PATH: `${join(prefix, 'bin')}:${pathWith()}`, TMPDIR: scratch },
  };

  const shell = await converse('xv6lab', ['qemu'], options, 'echo one two > f; wc f');
  expect(shell.stdout).toMatch(/1 2 8 f/);
  expect((await execa('xv6lab', ['grade'], options)).stdout).toMatch(/^Score: 140\/140$/m);
  const disk = `file=${installed}/xv6/prebuilt/fs.img,if=none,format=raw,id=x0`;
  const flags = '-machine virt -bios none -nographic -snapshot -global virtio-mmio.force-legacy=false'.split(' ');
  const devices = ['-drive', disk, '-device', 'virtio-blk-device,drive=x0,bus=virtio-mmio-bus.0'];
  const standIn = await converse(
    'xv6lab-qemu',
    [...flags, '-kernel', `${installed}/xv6/prebuilt/kernel`, ...devices],
    options,
    'mmaptest',
  );
  expect(standIn.stdout).toContain('mmaptest: all tests succeeded');
  const api = "import('xv6lab').then((api) => console.log(Object.keys(api).length > 0))";
  expect((await execa('node', ['-e', api], { ...options, cwd: join(prefix, 'lib') })).stdout).toBe('true');
  expect(fingerprint(installed)).toEqual(before);
}

beforeAll(() => {
  mkdirSync(origin);
  const isSource = (path) => !['node_modules', 'dist', '.git'].includes(relative(root, path));
  cpSync(root, origin, { recursive: true, filter: isSource });
  const git = (...args) =>
    execaSync('git', ['-c', 'user.name=Test', '-c', 'user.email=test@example.org', ...args], { cwd: origin });
  git('init');
  git('add', '-A');
  git('commit', '--no-gpg-sign', '-m', 'Copy');
  git('clone', '.', clone);
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

describe.concurrent('installing', () => {
  test('a fresh clone sets itself up, and packs into a package that installs', SLOW, async () => {
    const options = { cwd: clone, env: npmEnv() };
    const shell = await converse('npm', ['start'], options, 'echo one two | wc');
    expect(shell.stderr).toContain('using the bundled system');
    expect(shell.stdout).toMatch(/1 2 8/);

    const grade = await execa('npm', ['start', '--', 'grade'], options);
    expect(grade.stdout).toMatch(/^Score: 140\/140$/m);
    expect(grade.stderr).not.toMatch(/installing packages|compiling/);
    expect(execaSync('git', ['status', '--porcelain'], { cwd: clone }).stdout).toBe('');

    const packed = await execa('npm', ['pack', '--silent', '--pack-destination', scratch], options);
    await expectGlobalInstallToWork(join(scratch, packed.stdout));
  });

  test('a git URL installs', SLOW, () => expectGlobalInstallToWork(`git+${pathToFileURL(origin)}`));

  test('the lockfile names no registry', () => {
    expect(readFileSync(join(root, 'package-lock.json'), 'utf8')).not.toContain('"resolved"');
  });
});
