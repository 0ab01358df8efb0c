import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { UserError } from '../core/errors.js';
import type { BootProgress } from './boot.js';
import { PACKAGE_ROOT } from './package-root.js';
import type { Work, WorkerMessage } from './worker.js';

/** The guest's own limits end every boot long before this, unless the host has all but stopped. */
const BACKSTOP_SECONDS = 3600;

export interface WorkerOptions {
  onProgress?: (progress: BootProgress) => void;
  backstopSeconds?: number;
  signal?: AbortSignal;
}

/** A thread for each boot: its memory and its translated code go with it. */
export async function inWorker<Kind extends keyof Work>(
  kind: Kind,
  job: Work[Kind]['job'],
  options: WorkerOptions = {},
): Promise<Work[Kind]['result']> {
  const { onProgress, backstopSeconds = BACKSTOP_SECONDS, signal } = options;
  signal?.throwIfAborted();
  const worker = new Worker(join(PACKAGE_ROOT, 'dist/grade/worker.js'), { workerData: { kind, job }, execArgv: [] });
  return new Promise<Work[Kind]['result']>((resolve, reject) => {
    const tooSlow = `a boot had no verdict after ${backstopSeconds} s on this host; grade again when it is less busy`;
    const backstop = setTimeout(() => reject(new UserError(tooSlow)), backstopSeconds * 1000);
    const abort = (): void => reject(signal?.reason);
    signal?.addEventListener('abort', abort);
    worker.on('message', (message: WorkerMessage<Work[Kind]['result']>) => {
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
}
