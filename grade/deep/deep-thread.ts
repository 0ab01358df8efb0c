// The thread that runs the deep checks.
import { serveJob } from '../run/worker-thread.js';
import { runDeepJob } from './deep-job.js';

await serveJob(runDeepJob);
