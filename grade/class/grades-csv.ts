// grades.csv: a row for each submission or student, and a column for each test.
import { type Cell, toSpreadsheet } from '../host/spreadsheet.js';
import type { ScoredAttempt } from './deadline/standing.js';

export interface GradeRow {
  /** Those that say whose row it is. */
  cells: Cell[];
  /** Undefined for a student who handed in nothing. */
  attempt?: Pick<ScoredAttempt, 'summary' | 'score' | 'remark'>;
  /** More for the note column. */
  remarks?: string[];
}

/** Spreadsheets end at 16,384 columns, and a submission's own script may name any number of tests. */
const MAX_TEST_COLUMNS = 16_000;

/** In the order in which they first appear. If there are too many, those that the fewest rows have are left out. */
function testColumns(rows: GradeRow[]): Set<string> {
  const uses = new Map<string, number>();
  for (const { attempt } of rows) {
    for (const name of attempt?.summary?.tests.keys() ?? []) uses.set(name, (uses.get(name) ?? 0) + 1);
  }
  const commonest = new Set(
    [...uses]
      .sort((a, b) => b[1] - a[1])
      .slice(0, MAX_TEST_COLUMNS)
      .map(([name]) => name),
  );
  return new Set([...uses.keys()].filter((name) => commonest.has(name)));
}

/** A row with no score has an empty cell, never a zero. */
export function gradesCsv(headings: string[], rows: GradeRow[]): string {
  const columns = testColumns(rows);
  const header = [...headings, 'status', 'score', 'possible', 'altered', 'note', ...columns];
  const lines = rows.map(({ cells, attempt, remarks = [] }): Cell[] => {
    const summary = attempt?.summary;
    const leftOut = [...(summary?.tests.keys() ?? [])].filter((name) => !columns.has(name)).length;
    const flags = summary?.flags.map((flag) => `flagged: ${flag}`) ?? [];
    const notes = [
      summary?.note,
      ...flags,
      attempt?.remark,
      ...remarks,
      leftOut > 0 && `${leftOut} of its tests have no column`,
    ];
    return [
      ...cells,
      summary?.status ?? (attempt ? 'waiting' : 'missing'),
      attempt?.score,
      summary?.possible,
      summary?.altered.join(' '),
      notes.filter(Boolean).join('; '),
      ...[...columns].map((name) => summary?.tests.get(name)?.score),
    ];
  });
  return toSpreadsheet([header, ...lines]);
}
