// The thread that runs one boot of a rubric.
import { serveJobs } from '../run/worker-thread.js';
import { runBoot } from './boot.js';

serveJobs(runBoot);
