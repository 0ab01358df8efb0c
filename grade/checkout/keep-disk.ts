// A grade needs a new fs.img, and the one that is there may hold the student's files. It is renamed for the build and
// renamed back, so an emulator that has it open goes on writing to the same file.

import { existsSync, readdirSync, renameSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../../core/errors.js';
import { fileError } from '../host/files.js';
import { labFileArguments, makeEnvironment } from './build.js';
import { isDiskAsBuilt } from './build-stamp.js';
import type { Checkout } from './checkout.js';
import { type CommandRunner, runOnHost } from './command-runner.js';

/** The name ends in the id of the process that will put it back. */
const SET_ASIDE = /^\.fs\.img\.(\d+)$/;

const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface KeepDiskOptions {
  runner?: CommandRunner;
  signal?: AbortSignal;
  note(text: string): void;
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** A grade that was killed outright had no chance to put the disk back. */
function recoverEarlierDisk({ directory, diskPath }: Checkout, note: (text: string) => void): void {
  for (const name of readdirSync(directory)) {
    const pid = Number(SET_ASIDE.exec(name)?.[1]);
    if (!pid) continue;
    if (isAlive(pid)) {
      throw new UserError(
        `process ${pid} is building this checkout for a grade, with your disk in ${name}; let it end`,
      );
    }
    if (existsSync(diskPath))
      note(`a grade was killed, and left your disk in ${name}; rename it to fs.img, or delete it`);
    else renameSync(join(directory, name), diskPath);
  }
}

/**
 * Runs `work` with fs.img out of the way. The work may put the disk back early, once it has read the new one. It must
 * stop when its signal aborts: an interrupted make deletes its target, so the disk goes back only after make has ended.
 */
export async function withDiskAside<Result>(
  checkout: Checkout,
  options: KeepDiskOptions,
  work: (signal: AbortSignal | undefined, putBack: () => void) => Promise<Result>,
): Promise<Result> {
  const { directory, diskPath } = checkout;
  const { runner = runOnHost, signal, note } = options;
  recoverEarlierDisk(checkout, note);
  if (!existsSync(diskPath) || isDiskAsBuilt(directory)) return work(signal, () => {});
  const args = ['-q', ...labFileArguments(checkout), 'fs.img'];
  const { exitCode } = await runner({ program: 'make', args, cwd: directory, env: makeEnvironment(), signal });
  const aside = join(directory, `.fs.img.${process.pid}`);
  try {
    renameSync(diskPath, aside);
  } catch (error) {
    throw fileError('set aside the disk', diskPath, error);
  }
  const interruption = new AbortController();
  const interrupt = (name: string): void => (interruption.signal.aborted ? endBy(name) : interruption.abort(name));
  const endBy = (name: string): void => {
    putBack();
    process.kill(process.pid, name);
  };
  const putBack = (): void => {
    process.off('exit', putBack);
    for (const name of ENDING_SIGNALS) process.off(name, interrupt);
    if (!existsSync(aside)) return;
    renameSync(aside, diskPath);
    // If make would have kept the disk, the programs that were just rebuilt must not make it look out of date.
    const now = (Date.now() + 1) / 1000;
    if (exitCode === 0) utimesSync(diskPath, now, now);
  };
  process.once('exit', putBack);
  for (const name of ENDING_SIGNALS) process.on(name, interrupt);
  try {
    return await work(AbortSignal.any([interruption.signal, ...(signal ? [signal] : [])]), putBack);
  } catch (error) {
    if (!interruption.signal.aborted) throw error;
    endBy(interruption.signal.reason);
    throw new UserError(`stopped by ${interruption.signal.reason}`);
  } finally {
    putBack();
  }
}
