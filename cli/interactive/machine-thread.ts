// The worker thread that runs the machine for `xv6lab qemu` on a terminal.
import { parentPort, workerData } from 'node:worker_threads';
import { UserError } from '../../core/errors.js';
import { InteractiveSession, type InteractiveSessionOptions } from './interactive-session.js';
import type { MachineMessage, Request } from './messages.js';
import { Observer } from './observer.js';

/** Keys past this are dropped: a guest that has stopped reading must not fill the memory. */
const MOST_UNREAD_KEYS = 1 << 20;

const report = (message: MachineMessage): void => parentPort?.postMessage(message);

async function run(options: InteractiveSessionOptions): Promise<number> {
  const session = await InteractiveSession.open(options, process.stdout);
  session.onNotice.add((text) => report({ type: 'notice', text }));
  await session.begin();
  const observer = new Observer(session, options.record !== undefined, report);
  parentPort?.on('message', (request: Request) => {
    if (request.type === 'keys') session.type(request.bytes, session.machine.unreadKeys < MOST_UNREAD_KEYS);
    else if (request.type === 'quit') session.quit(0);
    else observer.handle(request);
  });
  return session.ended;
}

try {
  process.exitCode = await run(workerData);
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  report({ type: 'refused', text: error.message });
}
// In a worker this ends only the thread, once its output is handed over.
process.stdout.write('', () => process.exit());
