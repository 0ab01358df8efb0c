// A worker thread's entry: it does one job, and ends.
import { parentPort, workerData } from 'node:worker_threads';
import { UserError } from '../core/errors.js';
import { type BootJob, type BootProgress, type BootResult, runBoot } from './boot.js';
import type { DeepJob, DeepJobResult } from './deep-job.js';
import type { Recording } from './recording/format.js';

export interface Work {
  boot: { job: BootJob; result: BootResult };
  deep: { job: DeepJob; result: DeepJobResult };
  /** Refuses a recording that does not play as it was recorded. */
  replay: { job: Recording; result: undefined };
}

type Order = { [Kind in keyof Work]: { kind: Kind; job: Work[Kind]['job'] } }[keyof Work];

export type WorkerMessage<Result> =
  | { type: 'progress'; progress: BootProgress }
  | { type: 'done'; result: Result }
  | { type: 'refused'; message: string };

const send = (message: WorkerMessage<unknown>): void => parentPort?.postMessage(message);

async function carryOut({ kind, job }: Order): Promise<unknown> {
  if (kind === 'boot') return runBoot(job, (progress) => send({ type: 'progress', progress }));
  if (kind === 'replay') return new (await import('./recording/player.js')).Player(job).play();
  return (await import('./deep-job.js')).runDeepJob(job);
}

try {
  send({ type: 'done', result: await carryOut(workerData) });
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  send({ type: 'refused', message: error.message });
}
