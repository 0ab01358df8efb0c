// What a batch writes for the class as a whole: grades.csv, gradebook.csv and index.html.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { writeDurably } from '../host/durable-writes.js';
import type { Policy } from './deadline/policy.js';
import { type Attempt, pointsOf, standingOf } from './deadline/standing.js';
import { type GradeRow, gradesCsv } from './grades-csv.js';
import { classPage, embed } from './page/class-page.js';
import type { ClassRow } from './page/concerns.js';
import type { Html } from './page/html.js';
import { type AttemptDetails, studentDetails } from './page/student-details.js';
import { readResult } from './result-store.js';
import type { Gradebook } from './roster/gradebook.js';
import type { ClassMember } from './sites/match.js';

export const GRADES_FILE = 'grades.csv';
export const GRADEBOOK_FILE = 'gradebook.csv';
export const PAGE_FILE = 'index.html';

export interface BatchAttempt extends Attempt {
  sideFiles: string[];
  /** Where its sources came from, if that is not obvious. */
  notes: string[];
  hasDiff: boolean;
}

export const resultFolderOf = (out: string, name: string): string => join(out, 'results', name);
/** From the output folder. */
export const diffPathOf = (name: string): string => `diffs/${name}.diff`;

export class BatchOutput {
  constructor(
    private readonly out: string,
    private readonly attempts: Map<ClassMember, BatchAttempt[]>,
    private readonly policy: Policy,
    private readonly gradebook: Gradebook | undefined,
  ) {}

  rows(): (ClassRow & ClassMember)[] {
    return [...this.attempts].map(([member, attempts]) => ({
      ...member,
      standing: standingOf(attempts, this.policy, member.id),
    }));
  }

  async writeSheets(): Promise<void> {
    const rows = this.rows();
    const attemptsOf = [...this.attempts.values()];
    const lines = rows.flatMap(({ id, student, unmatched, standing: { attempts, counted } }, member): GradeRow[] => {
      if (attempts.length === 0) return [{ cells: [id] }];
      return attempts.map((attempt, index) => {
        const { name, notes } = attemptsOf[member][index];
        const whose = unmatched === undefined ? student && id !== name && `from ${id}` : `unmatched: ${unmatched}`;
        const remarks = [...notes, whose, attempt !== counted && 'another attempt counts'];
        return { cells: [name], attempt, remarks: remarks.filter((text) => typeof text === 'string') };
      });
    });
    await writeDurably(join(this.out, GRADES_FILE), gradesCsv(['submission'], lines));
    if (!this.gradebook) return;
    const points = new Map(rows.map(({ student, standing }) => [student, pointsOf(standing)]));
    await writeDurably(
      join(this.out, GRADEBOOK_FILE),
      this.gradebook.toCsv((student) => points.get(student)),
    );
  }

  async writePage(title: string, notices: string[]): Promise<void> {
    const rows = this.rows();
    const anchors = new Map<ClassRow, string>(rows.map((row, index) => [row, `student-${index + 1}`]));
    const embedded: Html[] = [];
    for (const [index, attempts] of [...this.attempts.values()].entries()) {
      const details = await Promise.all(attempts.map((attempt) => this.detailsOf(attempt)));
      embedded.push(embed(`${anchors.get(rows[index])}`, studentDetails(rows[index], details, this.policy)));
    }
    const linkTo = (row: ClassRow): string => `#${anchors.get(row)}`;
    const { markup } = classPage({ title, rows, policy: this.policy, notices, linkTo, embedded });
    await writeDurably(join(this.out, PAGE_FILE), markup);
  }

  private async detailsOf({ name, sideFiles, hasDiff }: BatchAttempt): Promise<AttemptDetails> {
    const diffPath = diffPathOf(name);
    const diff = hasDiff ? await readFile(join(this.out, diffPath), 'utf8') : undefined;
    return { verdict: await readResult(resultFolderOf(this.out, name)), diff, diffPath, sideFiles };
  }
}
