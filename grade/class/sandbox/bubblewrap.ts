// The command line that confines a student's command.
import type { SandboxLimits } from '../submission-limits.js';
import { CHECKOUT_INSIDE, type Mount, PACKAGE_INSIDE, PATH_INSIDE, readOnlyMounts, systemLinks } from './mounts.js';

const NOBODY = '65534';
const OPEN_FILES = 256;

/** Grade scripts connect to the emulator by this name. The caller sends the file on `HOSTS_DESCRIPTOR`. */
export const HOSTS_FILE = '127.0.0.1 localhost xv6lab\n';
export const HOSTS_DESCRIPTOR = 4;

const binding = ({ from, to }: Mount): string[] => ['--ro-bind', from, to];

function confinement(mounts: Mount[], limits: SandboxLimits): string[] {
  return [
    ['bwrap', '--unshare-all', '--unshare-user', '--disable-userns', '--die-with-parent', '--new-session'],
    ['--cap-drop', 'ALL', '--uid', NOBODY, '--gid', NOBODY, '--hostname', 'xv6lab'],
    ['--clearenv', '--setenv', 'PATH', PATH_INSIDE, '--setenv', 'HOME', '/tmp', '--setenv', 'XV6LAB', PACKAGE_INSIDE],
    ...mounts.map(binding),
    ...systemLinks().map(({ from, to }) => ['--symlink', from, to]),
    ['--file', String(HOSTS_DESCRIPTOR), '/etc/hosts'],
    // The one place that can be written is in memory, is limited in size, and is gone when the command ends.
    [
      '--proc',
      '/proc',
      '--dev',
      '/dev',
      '--size',
      String(limits.diskBytes),
      '--tmpfs',
      '/tmp',
      '--dir',
      CHECKOUT_INSIDE,
    ],
    ['--remount-ro', '/dev', '--remount-ro', '/', '--chdir', CHECKOUT_INSIDE, '--'],
    [
      'prlimit',
      `--nproc=${limits.processes}`,
      `--fsize=${limits.diskBytes}`,
      `--nofile=${OPEN_FILES}`,
      '--core=0',
      '--',
    ],
  ].flat();
}

/**
 * Linux exempts root from the process limit, even in a user namespace, so root first becomes the user `nobody`.
 * That user may be unable to reach the mounts (under /root, say), so an outer sandbox moves them to where it can.
 */
function confinementForRoot(mounts: Mount[], limits: SandboxLimits): string[] {
  const staged = mounts.map(({ from }, index) => ({ from, to: `/tmp/mounts/${index}` }));
  return [
    ['bwrap', '--dev-bind', '/', '/', '--tmpfs', '/tmp', '--dir', '/tmp/mounts', ...staged.flatMap(binding)],
    ['--unshare-pid', '--die-with-parent', '--chdir', '/', '--'],
    ['setpriv', '--reuid', NOBODY, '--regid', NOBODY, '--clear-groups', '--inh-caps=-all', '--'],
    confinement(
      mounts.map(({ to }, index) => ({ from: staged[index].to, to })),
      limits,
    ),
  ].flat();
}

/** The words to put before a command. It starts in an empty folder. */
export function bubblewrapPrefix(limits: SandboxLimits): string[] {
  const confine = process.getuid?.() === 0 ? confinementForRoot : confinement;
  return confine(readOnlyMounts(), limits);
}
