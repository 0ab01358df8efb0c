// A worker thread's entry: it does one job, and ends.
import { parentPort, workerData } from 'node:worker_threads';
import { UserError } from '../core/errors.js';
import { type BootJob, type BootProgress, type BootResult, runBoot } from './boot.js';

export type WorkerMessage =
  | { type: 'progress'; progress: BootProgress }
  | { type: 'done'; result: BootResult }
  | { type: 'refused'; message: string };

const send = (message: WorkerMessage): void => parentPort?.postMessage(message);

try {
  send({
    type: 'done',
    result: await runBoot(workerData as BootJob, (progress) => send({ type: 'progress', progress })),
  });
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  send({ type: 'refused', message: error.message });
}
