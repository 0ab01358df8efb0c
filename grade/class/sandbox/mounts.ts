// What a student's command can see of this machine, read-only: system programs, the cross compiler, Node and xv6lab.

import { existsSync, lstatSync, readdirSync, readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { PACKAGE_ROOT } from '../../host/package.js';
import { CROSS_COMPILERS, findOnPath } from '../../host/toolchain.js';

export interface Mount {
  from: string;
  to: string;
}

/** Fixed places, so that a build does not depend on how this machine is laid out. */
export const PACKAGE_INSIDE = '/opt/xv6lab';
export const CHECKOUT_INSIDE = '/tmp/xv6';
const NODE_INSIDE = '/opt/node/bin';
const TOOLCHAIN_INSIDE = '/opt/riscv';
export const PATH_INSIDE = `${NODE_INSIDE}:${TOOLCHAIN_INSIDE}/bin:/usr/local/bin:/usr/bin:/bin`;

/** The parts of an installation prefix that hold programs. Not `src`, where a container may keep the class's data. */
const PROGRAM_FOLDER = /^(s?bin|lib(32|64|exec)?|include|share|riscv.*|.*-linux-gnu)$/;
const SYSTEM_FILES = ['/etc/alternatives', '/etc/ld.so.cache', '/etc/ld.so.conf', '/etc/ld.so.conf.d'];

function programFolders(prefix: string, inside: string): Mount[] {
  const names = existsSync(prefix) ? readdirSync(prefix).filter((name) => PROGRAM_FOLDER.test(name)) : [];
  return names.map((name) => ({ from: join(prefix, name), to: join(inside, name) }));
}

/** A cross compiler that is installed in a prefix of its own, such as /opt/riscv. */
function toolchainMounts(): Mount[] {
  const found = findOnPath(CROSS_COMPILERS);
  const prefix = found && dirname(dirname(realpathSync(found)));
  if (!prefix || ['/', '/usr', '/usr/local'].includes(prefix)) return [];
  // A prefix such as ~/.local keeps private data in `share`, which a compiler does not need.
  return programFolders(prefix, TOOLCHAIN_INSIDE).filter(({ from }) => basename(from) !== 'share');
}

/** Only the parts of the package that run: its folder may be a clone that holds more. */
function packageMounts(): Mount[] {
  const mounts = ['package.json', 'bin', 'dist'].map((name) => ({
    from: join(PACKAGE_ROOT, name),
    to: join(PACKAGE_INSIDE, name),
  }));
  // Node looks for libraries in the package, and then beside it, where npm may have hoisted them.
  mounts.push({ from: join(PACKAGE_ROOT, 'node_modules'), to: join(PACKAGE_INSIDE, 'node_modules') });
  if (basename(dirname(PACKAGE_ROOT)) === 'node_modules')
    mounts.push({ from: dirname(PACKAGE_ROOT), to: '/opt/node_modules' });
  return mounts;
}

const isLink = (path: string): boolean => lstatSync(path).isSymbolicLink();

/** /bin and its like, where they are links into /usr. */
export function systemLinks(): Mount[] {
  return programFolders('/', '/')
    .filter(({ from }) => isLink(from))
    .map(({ from, to }) => ({ from: readlinkSync(from), to }));
}

export function readOnlyMounts(): Mount[] {
  return [
    ...programFolders('/', '/').filter(({ from }) => /^\/(s?bin|lib)/.test(from) && !isLink(from)),
    ...programFolders('/usr', '/usr'),
    ...programFolders('/usr/local', '/usr/local'),
    ...SYSTEM_FILES.map((path) => ({ from: path, to: path })),
    { from: process.execPath, to: `${NODE_INSIDE}/node` },
    ...toolchainMounts(),
    ...packageMounts(),
  ].filter(({ from }) => existsSync(from));
}
