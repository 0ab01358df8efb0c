// What `batch`, `serve` and `worker` do alike as they start and stop.

import { statSync } from 'node:fs';
import { UserError } from '../../core/errors.js';
import type { Grader } from '../../grade/class/grader.js';
import { LocalGrader } from '../../grade/class/local-grader.js';
import { makeFolderDurably } from '../../grade/host/durable-writes.js';
import type { Notify } from '../../grade/host/notify.js';
import { oneLine } from '../../grade/host/one-line.js';
import type { GradingFlags } from './class-options.js';
import { tryToLock } from './disk-lock.js';

export const logLine: Notify = (text) => void process.stdout.write(`${new Date().toISOString()} ${oneLine(text)}\n`);

/** A failed system call is about the user's files or ports, and Node's message names the cause and the path. */
export async function withSystemErrors<T>(doing: string, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    const { syscall, message } = error as NodeJS.ErrnoException;
    throw syscall ? new UserError(`cannot ${doing} (${oneLine(message)}); mend that, and run this again`) : error;
  }
}

/** Makes the folder, and keeps every other batch or server out of it until this process ends. */
export async function lockFolder(path: string, mode?: number): Promise<void> {
  await withSystemErrors('make the folder', () => makeFolderDurably(path, mode));
  if (await tryToLock(statSync(path, { bigint: true }))) return;
  throw new UserError(`another xv6lab is using ${JSON.stringify(path)}; wait for it, or choose another folder`);
}

/** With `outlastRedis`, a Redis that is down now is waited for. */
export async function startGrader(flags: GradingFlags, notify: Notify, outlastRedis = false): Promise<Grader> {
  if (!flags.redis) return LocalGrader.start(flags);
  const { checkRedis, RedisUnreachable } = await import('../../grade/class/queue/redis-connection.js');
  const { RedisGrader } = await import('../../grade/class/queue/redis-grader.js');
  await checkRedis(flags.redis, notify).catch((error) => {
    if (!(outlastRedis && error instanceof RedisUnreachable)) throw error;
  });
  return new RedisGrader(flags.redis, notify);
}

/** Resolves at the first Ctrl-C or SIGTERM. A second one ends the process. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      process.off('SIGINT', stop).off('SIGTERM', stop);
      resolve();
    };
    process.on('SIGINT', stop).on('SIGTERM', stop);
  });
}
