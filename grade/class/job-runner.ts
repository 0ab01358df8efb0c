// Each job gets a process of its own. A kernel that exhausts the emulator then takes nothing else down with it, and
// the caller's event loop stays free to answer uploads and to renew its locks in Redis.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execaNode } from 'execa';
import { z } from 'zod';
import { PACKAGE_ROOT } from '../host/package.js';
import { type Job, type Outcome, outcomeOfFailure, outcomeSchema } from './job.js';
import { watchMemory } from './sandbox/process-tree.js';
import type { Confinement } from './sandbox/run-confined.js';
import { GRADER_LIMITS, MEGABYTE, megabytes } from './submission-limits.js';

export interface JobRequest {
  job: Job;
  sandbox: Confinement;
}

const replySchema = z.union([z.object({ outcome: outcomeSchema }), z.object({ failure: z.string() })]);
export type JobReply = z.infer<typeof replySchema>;

async function ask(request: JobRequest, scratch: string, signal?: AbortSignal): Promise<JobReply> {
  const child = execaNode(join(PACKAGE_ROOT, 'dist/grade/class/job-process.js'), [scratch], {
    ipcInput: request,
    nodeOptions: [],
    stdin: 'ignore',
    stdout: 'ignore',
    maxBuffer: { stderr: MEGABYTE },
    // Out of the terminal's reach, so that Ctrl-C can let a job finish. It ends by itself when we are gone.
    detached: true,
    timeout: GRADER_LIMITS.seconds * 1000,
    killSignal: 'SIGKILL',
    reject: false,
  });
  let cause: string | undefined;
  const stopWatching = watchMemory(child.pid, GRADER_LIMITS.memoryBytes, () => {
    cause = `used more than ${megabytes(GRADER_LIMITS.memoryBytes)} of memory`;
    child.kill();
  });
  const abandon = (): void => void child.kill('SIGTERM');
  signal?.addEventListener('abort', abandon);
  const ended = await child;
  signal?.removeEventListener('abort', abandon);
  stopWatching();

  if (ended.ipcOutput.length > 0) return replySchema.parse(ended.ipcOutput[0]);
  // Another try now would hold a core for as long again, so it waits for the next run.
  if (ended.timedOut) return { outcome: outcomeOfFailure(`grading did not end within ${GRADER_LIMITS.seconds} s`) };
  cause ??= `ended with ${ended.signal ?? ended.code ?? `status ${ended.exitCode}`} ${ended.stderr.slice(-500)}`;
  return { failure: `the grading process ${cause.trim()}` };
}

/** Rejects if the failure is ours and the job is worth another try. */
export async function gradeInProcess(job: Job, sandbox: Confinement, signal?: AbortSignal): Promise<Outcome> {
  const scratch = await mkdtemp(join(tmpdir(), 'xv6lab-job-'));
  try {
    const reply = await ask({ job, sandbox }, scratch, signal);
    if ('failure' in reply) throw new Error(reply.failure);
    return reply.outcome;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
