// The thread that runs the deep checks.
import { serveJobs } from '../run/worker-thread.js';
import { runDeepJob } from './deep-job.js';

serveJobs(runDeepJob);
