import { startWorker } from '../../../grade/class/queue/redis-worker.js';
import type { MachineFlags } from '../../host/class-options.js';
import { logLine, stopRequested } from '../../host/class-setup.js';

export interface WorkerFlags extends MachineFlags {
  redis: string;
  lease: number;
}

export async function worker({ redis, lease, jobs, sandbox }: WorkerFlags): Promise<void> {
  const stop = await startWorker({ url: redis, leaseSeconds: lease, jobs, sandbox }, logLine);
  const stopping = stopRequested();
  logLine(`Ready to grade ${jobs} at a time.`);
  await stopping;
  logLine('Finishing the jobs in hand. A second Ctrl-C leaves them to other workers.');
  await stop();
  process.exit();
}
