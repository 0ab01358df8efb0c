// A job has a process to itself while it runs. A kernel that exhausts the emulator then takes nothing else down with
// it, and the caller's event loop stays free to answer uploads and to renew its locks in Redis. A process whose job
// went well takes the next one too, because loading and optimising the emulator is a large part of a grade.
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execaNode, type ResultPromise } from 'execa';
import { z } from 'zod';
import { PACKAGE_ROOT } from '../host/package.js';
import { type Job, type Outcome, outcomeOfFailure, outcomeSchema } from './job.js';
import { watchMemory } from './sandbox/process-tree.js';
import type { Confinement } from './sandbox/run-confined.js';
import { GRADER_LIMITS, MEGABYTE, megabytes } from './submission-limits.js';

export interface JobRequest {
  job: Job;
  sandbox: Confinement;
}

const replySchema = z.union([
  z.object({ outcome: outcomeSchema, memoryBytes: z.number().optional() }),
  z.object({ failure: z.string() }),
]);
export type JobReply = z.infer<typeof replySchema>;

/** What earlier jobs left behind counts toward the next one's limit, so a process that holds more is replaced. */
const MOST_KEPT_BYTES = GRADER_LIMITS.memoryBytes / 4;
/** A server with nothing to grade holds no memory for it. */
const IDLE_MS = 10_000;

const PROCESS_OPTIONS = {
  ipc: true,
  nodeOptions: [],
  stdin: 'ignore',
  stdout: 'ignore',
  buffer: { ipc: false },
  maxBuffer: { stderr: MEGABYTE },
  // Out of the terminal's reach, so that Ctrl-C can let a job finish. It ends by itself when we are gone.
  detached: true,
  killSignal: 'SIGKILL',
  reject: false,
} as const;

class JobProcess {
  private readonly child: ResultPromise<typeof PROCESS_OPTIONS>;
  /** How it ended, once it has and its files are gone. */
  readonly ending: Promise<string>;

  constructor() {
    const scratch = mkdtempSync(join(tmpdir(), 'xv6lab-job-'));
    this.child = execaNode(join(PACKAGE_ROOT, 'dist/grade/class/job-process.js'), [scratch], PROCESS_OPTIONS);
    this.ending = this.child.then(async ({ signal, code, exitCode, stderr }) => {
      await rm(scratch, { recursive: true, force: true }).catch(() => {});
      return `ended with ${signal ?? code ?? `status ${exitCode}`} ${stderr.slice(-500)}`.trim();
    });
  }

  async ask(request: JobRequest, signal?: AbortSignal): Promise<JobReply> {
    const { child } = this;
    let verdict: JobReply | undefined;
    const killFor = (reply: JobReply) => (): void => {
      verdict ??= reply;
      child.kill();
    };
    const { memoryBytes, seconds } = GRADER_LIMITS;
    const tooLarge = { failure: `the grading process used more than ${megabytes(memoryBytes)} of memory` };
    // Another try now would hold a core for as long again, so it waits for the next run.
    const tooSlow = { outcome: outcomeOfFailure(`grading did not end within ${seconds} s`) };
    const stopWatching = watchMemory(child.pid, memoryBytes, killFor(tooLarge));
    const timer = setTimeout(killFor(tooSlow), seconds * 1000);
    const abandon = (): void => void this.end();
    signal?.addEventListener('abort', abandon);
    const reply = await this.exchange(request).catch(() => undefined);
    signal?.removeEventListener('abort', abandon);
    clearTimeout(timer);
    stopWatching();
    if (reply !== undefined) return verdict ?? replySchema.parse(reply);
    const ending = await this.ending;
    return verdict ?? { failure: `the grading process ${ending}` };
  }

  async end(): Promise<void> {
    this.child.kill('SIGTERM');
    await this.ending;
  }

  /** Rejects if the process ends first. */
  private async exchange(request: JobRequest): Promise<unknown> {
    const [reply] = await Promise.all([this.child.getOneMessage(), this.child.sendMessage(request)]);
    return reply;
  }
}

export class JobRunner {
  /** Each with the timer that will end it. */
  private readonly idle = new Map<JobProcess, NodeJS.Timeout>();
  private isClosed = false;

  constructor(private readonly sandbox: Confinement) {}

  /** Rejects if the failure is ours and the job is worth another try. */
  async grade(job: Job, signal?: AbortSignal): Promise<Outcome> {
    const [grader = this.start()] = this.idle.keys();
    this.wake(grader);
    let isFit = false;
    try {
      const reply = await grader.ask({ job, sandbox: this.sandbox }, signal);
      if ('failure' in reply) throw new Error(reply.failure);
      isFit = reply.outcome.status === 'graded' && (reply.memoryBytes ?? Infinity) < MOST_KEPT_BYTES;
      return reply.outcome;
    } finally {
      if (isFit && !this.isClosed) this.rest(grader);
      else await grader.end();
    }
  }

  /** Ends the idle processes now, and the others when their jobs end. */
  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.idle.keys()].map((grader) => this.retire(grader)));
  }

  private start(): JobProcess {
    const grader = new JobProcess();
    void grader.ending.then(() => this.wake(grader));
    return grader;
  }

  private rest(grader: JobProcess): void {
    const timer = setTimeout(() => this.retire(grader), IDLE_MS);
    this.idle.set(grader, timer);
  }

  private wake(grader: JobProcess): void {
    clearTimeout(this.idle.get(grader));
    this.idle.delete(grader);
  }

  private retire(grader: JobProcess): Promise<void> {
    this.wake(grader);
    return grader.end();
  }
}
