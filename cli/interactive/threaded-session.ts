import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { UserError } from '../../core/errors.js';
import { Listeners } from '../../core/listeners.js';
import type { InteractiveSessionOptions } from './interactive-session.js';
import type { MachineMessage, Request } from './messages.js';
import type { Sample } from './views.js';

/** The first byte after a silence is shown at once. A flood is gathered for this long, into one write. */
const GATHER_MS = 8;

/** A session on a thread of its own, so that drawing never slows the machine, and a busy machine never delays a key. */
export class ThreadedSession {
  readonly onOutput = new Listeners<[bytes: Uint8Array]>();
  readonly onNotice = new Listeners<[text: string]>();
  readonly onSample = new Listeners<[sample: Sample]>();
  private readonly worker: Worker;
  private readonly exited: Promise<number[]>;
  /** What came before anyone listened. */
  private early: MachineMessage[] | undefined = [];
  private refusal: string | undefined;

  constructor(options: InteractiveSessionOptions) {
    this.worker = new Worker(new URL('./machine-thread.js', import.meta.url), { workerData: options, stdout: true });
    this.worker.on('message', (report: MachineMessage) => this.receive(report));
    this.exited = once(this.worker, 'exit');
    // `runToEnd` passes a failure on.
    this.exited.catch(() => {});
  }

  send(request: Request): void {
    this.worker.postMessage(request);
  }

  /** The listeners hear nothing before this. Resolves to the exit code, once all output is out. */
  async runToEnd(): Promise<number> {
    const { early = [] } = this;
    this.early = undefined;
    for (const report of early) this.receive(report);
    for await (const bytes of this.worker.stdout) {
      this.onOutput.emit(bytes);
      await sleep(GATHER_MS);
    }
    const [code] = await this.exited;
    if (this.refusal !== undefined) throw new UserError(this.refusal);
    return code;
  }

  private receive(report: MachineMessage): void {
    if (this.early) this.early.push(report);
    else if (report.type === 'sample') this.onSample.emit(report.sample);
    else if (report.type === 'notice') this.onNotice.emit(report.text);
    else this.refusal = report.text;
  }
}
