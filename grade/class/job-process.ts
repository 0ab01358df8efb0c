// The process that grades jobs, one at a time, until its parent lets it go.
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { getEachMessage, sendMessage } from 'execa';
import { tuneEngine } from '../host/tune-engine.js';
import { gradeJob } from './grade-job.js';
import type { JobReply, JobRequest } from './job-runner.js';

// Not in a message, which never comes if our parent dies first.
const scratch = process.argv[2];

function quit(): never {
  rmSync(scratch, { recursive: true, force: true });
  process.exit();
}

async function replyTo({ job, sandbox }: JobRequest): Promise<JobReply> {
  const folder = mkdtempSync(join(scratch, 'job-'));
  try {
    return { outcome: await gradeJob(job, sandbox, folder), memoryBytes: process.memoryUsage.rss() };
  } catch (error) {
    return { failure: (error as Error).message };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

// Nobody is left to want the result.
process.once('disconnect', quit).once('SIGTERM', quit);
if (!process.connected) quit();

tuneEngine();
for await (const request of getEachMessage()) await sendMessage(await replyTo(request as JobRequest)).catch(quit);
quit();
