import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { UserError } from '../core/errors.js';
import type { BootJob, BootProgress, BootResult } from './boot.js';
import type { WorkerMessage } from './boot-worker.js';
import { PACKAGE_ROOT } from './package-root.js';

/** The guest's own limits end every boot long before this, unless the host has all but stopped. */
export const BACKSTOP_SECONDS = 3600;

export interface WorkerOptions {
  onProgress(progress: BootProgress): void;
  backstopSeconds: number;
  signal: AbortSignal;
}

/** A thread for each boot: its memory and its translated code go with it. */
export async function bootInWorker(job: BootJob, options: WorkerOptions): Promise<BootResult> {
  const { onProgress, backstopSeconds, signal } = options;
  signal.throwIfAborted();
  const worker = new Worker(join(PACKAGE_ROOT, 'dist/grade/boot-worker.js'), { workerData: job, execArgv: [] });
  return new Promise<BootResult>((resolve, reject) => {
    const tooSlow = `${job.run.name} had no verdict after ${backstopSeconds} s on this host; grade again when it is less busy`;
    const backstop = setTimeout(() => reject(new UserError(tooSlow)), backstopSeconds * 1000);
    const abort = (): void => reject(signal.reason);
    signal.addEventListener('abort', abort);
    worker.on('message', (message: WorkerMessage) => {
      if (message.type === 'progress') onProgress(message.progress);
      else if (message.type === 'done') resolve(message.result);
      else reject(new UserError(message.message));
    });
    worker.on('error', reject);
    worker.on('exit', () => {
      clearTimeout(backstop);
      signal.removeEventListener('abort', abort);
      reject(new Error(`the thread of ${job.run.name} ended with no result`));
    });
  }).finally(() => void worker.terminate());
}
