// A class that hands in: takes archives, has them graded, and answers for the results. It knows nothing of HTTP.
import { type Grader, scopeOf, taskId } from '../class/grader.js';
import { type GradeRow, gradesCsv, summarize } from '../class/grades-csv.js';
import { describeVerdict, fingerprinter, makeJob, type Plan, verdictSchema } from '../class/job.js';
import { type Result, readResult, stillStands, storeResult } from '../class/result-store.js';
import { HandinStore } from './handin-store.js';
import type { Receipt, Status } from './protocol.js';
import type { Student } from './roster.js';

export interface CourseOptions {
  /** Must exist. */
  folder: string;
  roster: Student[];
  plan: Plan;
  grader: Grader;
  notify(text: string): void;
}

const nameOf = ({ student, number }: Receipt): string => `${student} #${number}`;

export class Course {
  private readonly fingerprintOf: (content: string) => string;
  private readonly scope: string;
  /** Hand-ins whose stored result, if any, is about to be replaced. */
  private readonly waiting = new Set<Receipt>();

  private constructor(
    readonly store: HandinStore,
    private readonly options: CourseOptions,
  ) {
    this.fingerprintOf = fingerprinter(options.plan);
    this.scope = scopeOf(options.folder);
  }

  /** Takes up what an earlier run left undone, and grades each latest hand-in again if the plan has changed. */
  static async open(options: CourseOptions): Promise<Course> {
    const students = options.roster.map(({ id }) => id);
    const course = new Course(await HandinStore.open(options.folder, students), options);
    const superseded: Receipt[] = [];
    for (const student of students) {
      const receipts = course.store.receiptsOf(student);
      for (const receipt of receipts) {
        const result = await course.resultOf(receipt);
        if (stillStands(result, course.fingerprintOf(receipt.sha256))) continue;
        if (receipt === receipts.at(-1)) course.grade(receipt);
        else if (!result || result.status === 'error') superseded.push(receipt);
      }
    }
    for (const receipt of superseded) course.grade(receipt);
    return course;
  }

  async handIn(student: Student, archive: Buffer, receivedAt: Date): Promise<Receipt> {
    const receipt = await this.store.add(student.id, archive, receivedAt);
    this.options.notify(`${nameOf(receipt)}: received`);
    this.grade(receipt);
    return receipt;
  }

  async statusOf({ id }: Student): Promise<Status> {
    const receipt = this.store.receiptsOf(id).at(-1);
    const stored = receipt && (await this.resultOf(receipt));
    const result = stored && verdictSchema.parse(stored);
    // The cause of an error is about our machines, and is for staff.
    if (result?.status === 'error') result.message = 'the fault is not yours, and your hand-in is safe; tell the staff';
    return { version: 1, student: id, receipt, result };
  }

  /** A row for every student on the roster, with the latest hand-in. */
  async gradesCsv(): Promise<string> {
    const rows: GradeRow[] = [];
    for (const { id, name, email } of this.options.roster) {
      const receipt = this.store.receiptsOf(id).at(-1);
      const result = receipt && (await this.resultOf(receipt));
      const summary = result ? summarize(result) : receipt ? 'waiting' : 'missing';
      rows.push({ cells: [id, name, email, receipt?.number, receipt?.receivedAt], summary });
    }
    return gradesCsv(['id', 'name', 'email', 'handin', 'received'], rows);
  }

  private async resultOf(receipt: Receipt): Promise<Result | undefined> {
    return this.waiting.has(receipt) ? undefined : readResult(this.store.resultFolderOf(receipt));
  }

  private grade(receipt: Receipt): void {
    const { grader, plan, notify } = this.options;
    const name = nameOf(receipt);
    const fingerprint = this.fingerprintOf(receipt.sha256);
    this.waiting.add(receipt);
    grader
      .grade({
        id: taskId(this.scope, name, fingerprint),
        load: async () => makeJob(name, await this.store.archiveOf(receipt), plan),
        store: async (outcome) => {
          await storeResult(this.store.resultFolderOf(receipt), fingerprint, outcome);
          this.waiting.delete(receipt);
          notify(`${name}: ${describeVerdict(outcome)}`);
        },
      })
      .catch((error: Error) => notify(`${name}: cannot store the result (${error.message}); mend that, and restart`));
  }
}
