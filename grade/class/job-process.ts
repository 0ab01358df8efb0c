// The process that grades one job, and ends.
import { rmSync } from 'node:fs';
import { getOneMessage, sendMessage } from 'execa';
import { tuneEngine } from '../host/tune-engine.js';
import { gradeJob } from './grade-job.js';
import type { JobReply, JobRequest } from './job-runner.js';

// Not in the message, which never comes if our parent dies first.
const scratch = process.argv[2];

function quit(): never {
  rmSync(scratch, { recursive: true, force: true });
  process.exit();
}

// Nobody is left to want the result.
process.once('disconnect', quit).once('SIGTERM', quit);
if (!process.connected) quit();

tuneEngine();
const { job, sandbox } = (await getOneMessage().catch(quit)) as JobRequest;
const reply: JobReply = await gradeJob(job, sandbox, scratch).then(
  (outcome) => ({ outcome }),
  (error: Error) => ({ failure: error.message }),
);
await sendMessage(reply).finally(quit);
