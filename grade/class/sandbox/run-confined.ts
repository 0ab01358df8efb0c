// Runs one command of a student's on a private copy of the sources. Sources go in, and products come out, as tar
// streams: the command never writes to this machine's files, and nothing that it left behind is ever opened.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chown, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import type { Duplex, Readable } from 'node:stream';
import { PACKAGE_ROOT } from '../../host/package.js';
import { isTar, readTar, writeTar } from '../source/tar.js';
import { type Tree, TreeBuilder } from '../source/tree.js';
import { megabytes, Refusal, SANDBOX_LIMITS, type SandboxLimits } from '../submission-limits.js';
import { bubblewrapPrefix, HOSTS_DESCRIPTOR, HOSTS_FILE } from './bubblewrap.js';
import { watchMemory } from './process-tree.js';

/** `true` is the bubblewrap sandbox. Where there can be none, root may name another user to run the command as. */
export type Confinement = boolean | { uid: number; gid: number };

export interface ConfinedCommand {
  words: string[];
  /** The command's whole environment, besides PATH, HOME and XV6LAB. */
  env?: Record<string, string>;
  /** Shell patterns of the files to bring back. */
  keep?: string[];
  /** Without a sandbox, only the limits on time, memory and output hold. */
  sandbox: Confinement;
  limits?: SandboxLimits;
}

export interface ConfinedResult {
  exitCode: number;
  output: string;
  products: Tree;
}

/** A command passed its time limit. Unlike the other limits, this one may be the fault of a busy machine. */
export class OutOfTime extends Error {}

/**
 * Unpacks the sources, runs the command, and packs its products onto descriptor 3. A `+` is sent there first, so that a
 * sandbox that could not start can be told from a command that failed.
 */
const WRAPPER = `
{ echo 1000 > /proc/self/oom_score_adj; } 2> /dev/null
tar -xmf - || exit
printf + >&3
keep=$1
shift
"$@" < /dev/null 2>&1 3>&-
status=$?
[ -z "$keep" ] || COPYFILE_DISABLE=1 tar -cf - $keep >&3 2> /dev/null
exit $status`;

function collect(stream: Readable, maxBytes: number, onPassed: () => void): Buffer[] {
  const chunks: Buffer[] = [];
  let size = 0;
  stream.on('error', () => {});
  stream.on('data', (chunk: Buffer) => {
    size += chunk.length;
    if (size > maxBytes) onPassed();
    else chunks.push(chunk);
  });
  return chunks;
}

function killGroup({ pid }: ChildProcess): void {
  try {
    if (pid !== undefined) process.kill(-pid, 'SIGKILL');
  } catch {
    // It has ended already.
  }
}

async function supervise(child: ChildProcess, name: string, limits: SandboxLimits): Promise<ConfinedResult> {
  const [, stdout, stderr, returned] = child.stdio as Readable[];
  let failure: Error | undefined;
  const stop = (reason: Error): void => {
    failure ??= reason;
    killGroup(child);
    for (const stream of [stdout, stderr, returned]) stream.destroy();
  };
  const refuse = (did: string, bytes: number, of: string) => (): void =>
    stop(new Refusal(`${name} was stopped because it ${did} more than ${megabytes(bytes)} of ${of}`));
  const { outputBytes, productBytes, memoryBytes, seconds } = limits;
  const printed = [stdout, stderr].map((from) => collect(from, outputBytes, refuse('printed', outputBytes, 'text')));
  const packed = collect(returned, productBytes, refuse('made', productBytes, 'files to boot'));
  const stopWatching = watchMemory(child.pid, memoryBytes, refuse('used', memoryBytes, 'memory'));
  const timer = setTimeout(() => stop(new OutOfTime(`${name} did not end within ${seconds} s`)), seconds * 1000);
  child.once('exit', () => killGroup(child));
  const [exitCode] = await once(child, 'close').finally(() => {
    clearTimeout(timer);
    stopWatching();
  });

  if (failure) throw failure;
  const output = Buffer.concat(printed.flat()).toString();
  if (packed.length === 0) throw new Error(`the sandbox did not start: ${output.trim()}`);
  if (exitCode === null) throw new Error(`${name} was killed by ${child.signalCode}`);
  const tar = Buffer.concat(packed).subarray(1);
  const products: Tree = isTar(tar) ? await readTar(tar, new TreeBuilder(() => true, productBytes)) : new Map();
  return { exitCode, output, products };
}

function prefixFor(sandbox: Confinement, limits: SandboxLimits): string[] {
  if (typeof sandbox === 'boolean') return sandbox ? bubblewrapPrefix(limits) : [];
  return ['setpriv', `--reuid=${sandbox.uid}`, `--regid=${sandbox.gid}`, '--clear-groups', '--no-new-privs', '--'];
}

export async function runConfined(sources: Tree, command: ConfinedCommand): Promise<ConfinedResult> {
  const { words, env = {}, keep = [], sandbox, limits = SANDBOX_LIMITS } = command;
  const scratch = sandbox === true ? undefined : await mkdtemp(join(tmpdir(), 'xv6lab-build-'));
  try {
    if (scratch && typeof sandbox === 'object') await chown(scratch, sandbox.uid, sandbox.gid);
    const prefix = prefixFor(sandbox, limits);
    const settings = Object.entries(env).map(([name, value]) => `${name}=${value}`);
    const [file, ...args] = [...prefix, 'sh', '-c', WRAPPER, 'sh', keep.join(' '), 'env', ...settings, ...words];
    const child = spawn(file, args, {
      cwd: scratch ?? '/',
      // Even bubblewrap gets no more than this: its own environment can be read from inside.
      env: {
        PATH: [process.env.PATH, dirname(process.execPath)].join(delimiter),
        ...(scratch && { HOME: scratch, XV6LAB: PACKAGE_ROOT }),
      },
      stdio: ['pipe', 'pipe', 'pipe', 'pipe', sandbox === true ? 'pipe' : 'ignore'],
      detached: true,
    });
    const inputs = child.stdio as (Duplex | null)[];
    inputs[0]?.on('error', () => {}).end(writeTar(sources));
    inputs[HOSTS_DESCRIPTOR]?.on('error', () => {}).end(HOSTS_FILE);
    return await supervise(child, words[0], limits);
  } finally {
    if (scratch) await rm(scratch, { recursive: true, force: true }).catch(() => {});
  }
}
