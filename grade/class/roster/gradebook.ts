// Writes the roster back in its site's own shape, with the lab's column filled in. docs/staff/sites.md has the rules.
import { UserError } from '../../../core/errors.js';
import type { Notify } from '../../host/notify.js';
import { type Cell, toSpreadsheet } from '../../host/spreadsheet.js';
import { cellOf, isCanvasGradebook, isPointsPossible, type Roster, type Student } from './roster.js';
import { fold, type Row, type Table } from './table.js';

export interface GradebookChoices {
  /** The heading of the lab's column, or a part of it. */
  column?: string;
  lab?: string;
}

export interface Points {
  score: number;
  possible: number;
}

const CANVAS_ASSIGNMENT = /\(\d+\)$/;
const BLACKBOARD_COLUMN = /\|\d+$/;
const MOODLE_ITEM = /\(Real\)$/;
/** Columns that a site works out from the others, and ones that hold no points. */
const NOT_AN_ASSIGNMENT =
  /^(weighted )?total\b|\btotal \(Real\)$|\[Total Pts: up to|\((Percentage|Letter|Feedback)\)$| - (Max Points|Submission Time|Lateness)/i;
/** Moodle writes "-" for no grade, and would reject it with a `'` in front. */
const NUMBER_OR_DASH = /^-?[\d.,]*$/;

const isBlackboard = ({ header }: Table): boolean =>
  header.cells.some((it) => BLACKBOARD_COLUMN.test(it)) ||
  /^lastname,firstname,username/.test(header.cells.map(fold).join());

const words = (text: string): string => ` ${text.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, ' ')} `;

function assignmentColumns({ header: { cells } }: Table, lab: string | undefined): number[] {
  const isAssignment = (heading: string): boolean =>
    [CANVAS_ASSIGNMENT, BLACKBOARD_COLUMN, MOODLE_ITEM, /^(grade|score|mark|points)$/i].some((it) =>
      it.test(heading),
    ) ||
    cells.includes(`${heading} - Max Points`) ||
    (lab !== undefined && words(heading).includes(words(lab)));
  return [...cells.keys()].filter((column) => isAssignment(cells[column]) && !NOT_AN_ASSIGNMENT.test(cells[column]));
}

/** The column's number. It is one past the last if the column has to be added. */
function chooseColumn({ table, rowOf }: Roster, { column, lab }: GradebookChoices): number {
  const headings = table.header.cells;
  const assignments = assignmentColumns(table, lab);
  const unclear = (columns: number[]): UserError => {
    const names = columns.map((it) => JSON.stringify(headings[it])).join(', ');
    return new UserError(
      `which of the roster's columns is for this lab? Give --column with one of ${names}, or with a new heading`,
    );
  };
  const wanted = column ?? lab;
  const exact = headings.findIndex((heading) => column !== undefined && fold(heading) === fold(column));
  if (exact >= 0) return exact;
  const named = assignments.filter((it) => wanted !== undefined && words(headings[it]).includes(words(wanted)));
  if (named.length === 1) return named[0];
  if (named.length > 1) throw unclear(named);
  if (column !== undefined || assignments.length === 0) return headings.length;
  // A column that has grades already may be another assignment's. A plain "Grade" column is not.
  const [only] = assignments;
  const isFree =
    fold(headings[only]) === 'grade' || [...rowOf.values()].every(({ cells }) => !/\d/.test(cells[only] ?? ''));
  if (assignments.length === 1 && isFree) return only;
  throw unclear(assignments);
}

/** Reads "140.00", "140,00" and "1,000.00". */
function parsePoints(text = ''): number | undefined {
  const value = Number(text.replace(/[.,\s](?=\d{3}(\D|$))/g, '').replace(',', '.'));
  return value > 0 ? value : undefined;
}

export class Gradebook {
  private readonly column: number;
  private readonly heading: string;

  /** Throws if it is not clear which column is the lab's. */
  constructor(
    private readonly roster: Roster,
    choices: GradebookChoices,
  ) {
    this.column = chooseColumn(roster, choices);
    this.heading = roster.table.header.cells[this.column] ?? choices.column ?? choices.lab ?? 'Score';
  }

  /** Says where the scores go. `possible` is the lab's points, if they are known yet. */
  describe(possible: number | undefined, notify: Notify): void {
    const [row] = this.roster.rowOf.values();
    const maximum = this.maximumFor(row);
    const which = this.column < this.roster.table.header.cells.length ? 'the' : 'a new';
    const scaled = maximum !== undefined && maximum !== possible ? `, scaled to its ${maximum} points` : '';
    notify(`The gradebook gets the scores in ${which} column ${JSON.stringify(this.heading)}${scaled}.`);
  }

  /** The cell of a student who has no score stays as it was, so importing the sheet changes nothing for them. */
  toCsv(pointsOf: (student: Student) => Points | undefined): string {
    const { table, rowOf } = this.roster;
    const points = new Map([...rowOf].map(([student, row]) => [row, pointsOf(student)]));
    const possible = [...points.values()].find(Boolean)?.possible;
    // Canvas and Moodle take semicolons, which go with decimal commas. Blackboard takes a .csv only with commas.
    const separator = table.separator === ';' && !isBlackboard(table) ? ';' : ',';
    const hasDecimalComma =
      separator === ';' && table.rows.some(({ cells }) => cells.some((it) => /^\d+,\d\d$/.test(it)));
    const format = (value: number): string =>
      String(Math.round(value * 100) / 100).replace('.', hasDecimalComma ? ',' : '.');
    const labCell = (row: Row): Cell => {
      const earned = points.get(row);
      if (earned)
        return format(
          earned.possible > 0 ? (earned.score * (this.maximumFor(row) ?? earned.possible)) / earned.possible : 0,
        );
      const isNewCanvasColumn = isCanvasGradebook(table) && isPointsPossible(row) && !row.cells[this.column];
      return isNewCanvasColumn && possible !== undefined ? format(possible) : row.cells[this.column];
    };
    const width = Math.max(table.header.cells.length, this.column + 1);
    const line = ({ cells }: Row, cell: Cell): Cell[] =>
      Array.from({ length: width }, (_, at) => (at === this.column ? cell : cells[at]) ?? '');
    const lines = [line(table.header, this.heading), ...table.rows.map((row) => line(row, labCell(row)))];
    const style = { separator, byteOrderMark: table.hasByteOrderMark, quoteEveryCell: isBlackboard(table) };
    return toSpreadsheet(lines, { ...style, verbatim: NUMBER_OR_DASH });
  }

  /** What the site says that the column is out of. */
  private maximumFor(row: Row): number | undefined {
    const { table } = this.roster;
    return parsePoints(
      /\[Total Pts: ([\d.,]+)/.exec(this.heading)?.[1] ??
        (isCanvasGradebook(table) ? table.rows.find(isPointsPossible)?.cells[this.column] : undefined) ??
        cellOf(table, row, 'maximumgrade', fold(`${this.heading} - Max Points`)),
    );
  }
}
