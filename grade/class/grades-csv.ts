import { type Cell, toSpreadsheet } from '../host/spreadsheet.js';
import { describeVerdict, type Verdict } from './job.js';

/** The little of a result that is kept in memory for a whole class. */
export interface Summary {
  status: Verdict['status'];
  /** As in "139/140". */
  text: string;
  score?: number;
  possible?: number;
  altered: string[];
  note?: string;
  compiler?: string;
  testScores: Map<string, number>;
}

export interface GradeRow {
  /** Those that say whose row it is. */
  cells: Cell[];
  summary: Summary | 'waiting' | 'missing';
}

/** A submission's own script may name any number of tests. */
const MAX_TEST_COLUMNS = 200;
const LONGEST_NOTE = 300;

export function summarize(verdict: Verdict): Summary {
  const { status, report, altered = [], message, compiler } = verdict;
  const note = report?.buildError === undefined ? message : `the build failed: ${report.buildError}`;
  return {
    status,
    text: describeVerdict(verdict),
    score: report?.score,
    possible: report?.possible,
    altered,
    note: note?.slice(0, LONGEST_NOTE),
    compiler,
    testScores: new Map(report?.tests.slice(0, MAX_TEST_COLUMNS).map(({ name, score }) => [name, score])),
  };
}

/** A row with no score has an empty cell, never a zero. */
export function gradesCsv(headings: string[], rows: GradeRow[]): string {
  const names = rows.flatMap(({ summary }) => (typeof summary === 'string' ? [] : [...summary.testScores.keys()]));
  const tests = [...new Set(names)].slice(0, MAX_TEST_COLUMNS);
  const header = [...headings, 'status', 'score', 'possible', 'altered', 'note', ...tests];
  const lines = rows.map(({ cells, summary }): Cell[] => {
    if (typeof summary === 'string') return header.map((_, column) => [...cells, summary][column]);
    const { status, score, possible, altered, note, testScores } = summary;
    return [...cells, status, score, possible, altered.join(' '), note, ...tests.map((test) => testScores.get(test))];
  });
  return toSpreadsheet([header, ...lines]);
}
