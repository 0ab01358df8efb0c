// The thread that runs one boot of a rubric.
import { serveJob } from '../run/worker-thread.js';
import { runBoot } from './boot.js';

await serveJob(runBoot);
