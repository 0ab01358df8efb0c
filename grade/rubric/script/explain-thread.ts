// The thread that plays a failed boot of a lab's own script, and explains it.
import { serveJobs } from '../../run/worker-thread.js';
import { explainBoot, type FailedBoot } from './explain-boot.js';

serveJobs(async (boot: FailedBoot) => explainBoot(boot));
