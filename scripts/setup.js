// Brings a fresh clone to a runnable state. Plain JavaScript, because it runs before TypeScript is installed.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

const SOURCE_FOLDERS = ['cli', 'core', 'gdbstub', 'grade', 'xv6'];
const BUNDLE = 'dist/cli/qemu-bundle';

/**
 * Runs a command in the project's root, and ends this process if it fails.
 * @param {string} command
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} options
 */
export function run(command, args, options = {}) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: 'inherit', ...options });
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** @param {string} name a command from an npm package */
export const packageCommand = (name) => join(root, 'node_modules', '.bin', name);

/** @param {string} path */
const changedAt = (path) => (existsSync(join(root, path)) ? statSync(join(root, path)).mtimeMs : 0);

// Set-up output goes to standard error, so that it never mixes with a command's own output.
const QUIET = { stdio: ['ignore', 2, 2] };

export function installPackages() {
  if (changedAt('node_modules/.package-lock.json') >= changedAt('package-lock.json')) return;
  console.error('xv6lab: installing packages');
  // An outer `npm install --global` or `npm pack --dry-run` passes its flags down through the environment.
  const local = ['--global=false', '--location=project', `--prefix=${root}`, '--dry-run=false'];
  run('npm', ['ci', ...local, '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'], QUIET);
}

/** @param {string[]} compilerFlags */
export function build(compilerFlags = []) {
  // What an earlier build made of a file that has since moved must not be loaded.
  rmSync(join(root, 'dist'), { recursive: true, force: true });
  run(packageCommand('tsc'), compilerFlags, QUIET);
  // A grade script starts xv6lab-qemu for every test, and Node takes a tenth of a second over its separate modules.
  const flags = '--bundle --splitting --platform=node --format=esm --packages=external --log-level=warning'.split(' ');
  run(packageCommand('esbuild'), ['dist/cli/qemu-compat/main.js', `--outdir=${BUNDLE}`, ...flags], QUIET);
}

export function buildIfStale() {
  const sources = SOURCE_FOLDERS.filter((folder) => existsSync(join(root, folder)))
    .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((file) => join(folder, file)))
    .concat('index.ts')
    .filter((file) => /(?<!\.d)\.tsx?$/.test(file));
  // The bundle is made last, so a build that was cut short is made again.
  const stale = (file) => changedAt(file) > changedAt(join(BUNDLE, 'main.js'));
  if (!sources.some(stale)) return;
  console.error('xv6lab: compiling');
  // Checking types is for `npm test`; here it would only double the wait.
  build(['--noCheck']);
}
