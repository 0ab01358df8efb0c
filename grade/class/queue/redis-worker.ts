import { Worker } from 'bullmq';
import type { Notify } from '../../host/notify.js';
import { describeVerdict, type Job, jobSchema, type Outcome } from '../job.js';
import { JobRunner } from '../job-runner.js';
import type { LocalOptions } from '../local-grader.js';
import { checkBuildTools } from '../sandbox/check-build-tools.js';
import { checkRedis, connect, QUEUE_NAME } from './redis-connection.js';

/** A job stalls whenever its worker or Redis goes away, which is rarely the job's fault. */
const MAX_STALLS = 5;

export interface WorkerOptions extends LocalOptions {
  url: string;
  /** How long after a worker's death its jobs are free for others. */
  leaseSeconds: number;
}

/** Resolves to the function that lets the running jobs finish, and then stops. */
export async function startWorker(options: WorkerOptions, notify: Notify): Promise<() => Promise<void>> {
  await checkBuildTools(options.sandbox);
  await checkRedis(options.url, notify);
  // A worker's calls should wait for as long as Redis is away.
  const connection = connect(options.url, notify, { maxRetriesPerRequest: null });
  const leaseMs = options.leaseSeconds * 1000;
  const runner = new JobRunner(options.sandbox);
  const worker = new Worker<Job, Outcome>(QUEUE_NAME, async ({ data }) => runner.grade(jobSchema.parse(data)), {
    connection,
    concurrency: options.jobs,
    lockDuration: leaseMs,
    stalledInterval: leaseMs / 2,
    maxStalledCount: MAX_STALLS,
    runRetryDelay: 1000,
  });
  worker.on('active', ({ data }) => notify(`${data.name}: started`));
  worker.on('completed', ({ data }, outcome) => notify(`${data.name}: ${describeVerdict(outcome)}`));
  worker.on('failed', (job, error) => notify(`${job?.data.name}: this try failed: ${error.message}`));
  worker.on('error', (error) => {
    if (connection.status === 'ready' && !('syscall' in error)) notify(`Redis: ${error.message}`);
  });
  await worker.waitUntilReady();
  return async () => {
    // With Redis away, no outcome can be handed back, so there is nothing to wait for.
    await worker.close(connection.status !== 'ready');
    connection.disconnect();
    await runner.close();
  };
}
