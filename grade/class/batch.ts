// Grades a folder of submissions into a folder of results, doing only what is missing or changed.
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../core/errors.js';
import { writeDurably } from '../host/durable-writes.js';
import { type Grader, scopeOf, taskId } from './grader.js';
import { type GradeRow, gradesCsv, type Summary, summarize } from './grades-csv.js';
import { fingerprinter, makeJob, type Outcome, outcomeOfFailure, type Plan, type Verdict } from './job.js';
import { readResult, stillStands, storeResult } from './result-store.js';
import { isMakefile } from './source/sources.js';
import { listSubmissions, readSubmission, type Submission } from './submissions.js';

export type BatchEvent =
  | { type: 'found'; total: number }
  | { type: 'notice'; text: string }
  | { type: 'started'; name: string }
  /** `kept` if the result is from an earlier run. */
  | { type: 'finished'; name: string; summary: Summary; kept: boolean };

export interface BatchOptions {
  folder: string;
  /** Must exist. */
  out: string;
  plan: Plan;
  grader: Grader;
  onEvent(event: BatchEvent): void;
}

export const GRADES_FILE = 'grades.csv';
const CHECKPOINT_MS = 10_000;

function findSubmissions({ folder, out, onEvent }: BatchOptions): Submission[] {
  const { submissions, skipped } = listSubmissions(folder, (path) => resolve(path) === resolve(out));
  if (skipped.some(isMakefile) && submissions.some(({ name }) => name === 'kernel')) {
    throw new UserError(`${folder} is one checkout; give the folder that holds all of them, or use "xv6lab grade"`);
  }
  if (submissions.length === 0) throw new UserError(`${folder} holds no checkout, .tar.gz or .zip; check the path`);
  for (const name of skipped) onEvent({ type: 'notice', text: `Skipped ${name}: not a folder or an archive.` });
  return submissions;
}

class Batch {
  private readonly summaries = new Map<Submission, Summary>();
  private readonly fingerprintOf: (content: string) => string;
  private readonly scope: string;

  constructor(
    private readonly options: BatchOptions,
    private readonly submissions: Submission[],
  ) {
    this.fingerprintOf = fingerprinter(options.plan);
    this.scope = scopeOf(options.out);
  }

  async run(): Promise<Summary[]> {
    const failure = new AbortController();
    const grading: Promise<void>[] = [];
    // Grading starts while the rest are still being looked at.
    for (const submission of this.submissions) {
      failure.signal.throwIfAborted();
      const fingerprint = await this.examine(submission);
      if (fingerprint) grading.push(this.grade(submission, fingerprint).catch((error) => failure.abort(error)));
    }
    const all = Promise.all(grading).then(() => true);
    // An interrupted run leaves grades that are true so far, with the others marked as waiting.
    for (let done = false; !done; failure.signal.throwIfAborted()) {
      await this.writeGrades();
      const { signal } = failure;
      done = await Promise.race([all, sleep(CHECKPOINT_MS, false, { signal, ref: false }).catch(() => false)]);
    }
    await this.writeGrades();
    return [...this.summaries.values()];
  }

  /** Resolves to the submission's fingerprint if it has to be graded. */
  private async examine(submission: Submission): Promise<string | undefined> {
    const content = await readSubmission(submission.path).catch((error) =>
      this.store(submission, '', outcomeOfFailure(error)),
    );
    if (!content) return undefined;
    const fingerprint = this.fingerprintOf(content.digest);
    const earlier = await readResult(this.folderOf(submission));
    if (!earlier || !stillStands(earlier, fingerprint)) return fingerprint;
    this.finish(submission, earlier, true);
    return undefined;
  }

  private grade(submission: Submission, fingerprint: string): Promise<void> {
    const { grader, plan, onEvent } = this.options;
    const { name, path } = submission;
    return grader.grade({
      id: taskId(this.scope, name, fingerprint),
      load: async () => {
        const content = await readSubmission(path);
        if (this.fingerprintOf(content.digest) !== fingerprint) throw new Error('it changed while it was waiting');
        return makeJob(name, content.archive(), plan);
      },
      onStart: () => onEvent({ type: 'started', name }),
      store: (outcome) => this.store(submission, fingerprint, outcome),
    });
  }

  private async store(submission: Submission, fingerprint: string, outcome: Outcome): Promise<void> {
    this.finish(submission, await storeResult(this.folderOf(submission), fingerprint, outcome), false);
  }

  private finish(submission: Submission, verdict: Verdict, kept: boolean): void {
    const summary = summarize(verdict);
    this.summaries.set(submission, summary);
    this.options.onEvent({ type: 'finished', name: submission.name, summary, kept });
  }

  private folderOf({ name }: Submission): string {
    return join(this.options.out, 'results', name);
  }

  private writeGrades(): Promise<void> {
    const rows = this.submissions.map(
      (it): GradeRow => ({ cells: [it.name], summary: this.summaries.get(it) ?? 'waiting' }),
    );
    return writeDurably(join(this.options.out, GRADES_FILE), gradesCsv(['submission'], rows));
  }
}

export async function runBatch(options: BatchOptions): Promise<Summary[]> {
  const submissions = findSubmissions(options);
  options.onEvent({ type: 'found', total: submissions.length });
  return new Batch(options, submissions).run();
}
