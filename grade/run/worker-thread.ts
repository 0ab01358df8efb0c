// Runs one job on a thread of its own, so that a machine's memory and translated code go when the job ends.
import { join } from 'node:path';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { UserError } from '../../core/errors.js';
import { PACKAGE_ROOT } from '../host/package.js';

/** The guest's own limits end every boot long before this, unless the host has all but stopped. */
const BACKSTOP_SECONDS = 3600;

/** A function that can run on a thread: its job, its result and its progress are all plain data. */
export type ThreadWork<Job, Result, Progress> = (job: Job, onProgress: (progress: Progress) => void) => Promise<Result>;

export interface ThreadOptions<Progress> {
  onProgress?: (progress: Progress) => void;
  /** Host time after which the job is given up. */
  backstopSeconds?: number;
  signal?: AbortSignal;
}

type ThreadMessage<Result, Progress> =
  | { type: 'progress'; progress: Progress }
  | { type: 'done'; result: Result }
  /** The message of a `UserError`. */
  | { type: 'refused'; message: string };

/** For a thread's entry file: does the job that `onThread` sent. */
export async function serveJob<Job, Result, Progress>(work: ThreadWork<Job, Result, Progress>): Promise<void> {
  const send = (message: ThreadMessage<Result, Progress>): void => parentPort?.postMessage(message);
  try {
    send({ type: 'done', result: await work(workerData, (progress) => send({ type: 'progress', progress })) });
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    send({ type: 'refused', message: error.message });
  }
}

/** Returns the function that starts a thread for a job. `entry` is the path under dist/ of a file that calls `serveJob`. */
export function onThread<Job, Result, Progress = never>(
  entry: string,
): (job: Job, options?: ThreadOptions<Progress>) => Promise<Result> {
  return async (job, { onProgress, backstopSeconds = BACKSTOP_SECONDS, signal } = {}) => {
    signal?.throwIfAborted();
    const worker = new Worker(join(PACKAGE_ROOT, 'dist', entry), { workerData: job, execArgv: [] });
    return new Promise<Result>((resolve, reject) => {
      const tooSlow = `a boot had no verdict after ${backstopSeconds} s on this host; grade again when it is less busy`;
      const backstop = setTimeout(() => reject(new UserError(tooSlow)), backstopSeconds * 1000);
      const abort = (): void => reject(signal?.reason);
      signal?.addEventListener('abort', abort);
      worker.on('message', (message: ThreadMessage<Result, Progress>) => {
        if (message.type === 'progress') onProgress?.(message.progress);
        else if (message.type === 'done') resolve(message.result);
        else reject(new UserError(message.message));
      });
      worker.on('error', reject);
      worker.on('exit', () => {
        clearTimeout(backstop);
        signal?.removeEventListener('abort', abort);
        reject(new Error('a worker thread ended with no result'));
      });
    }).finally(() => void worker.terminate());
  };
}
