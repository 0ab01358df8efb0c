import { stringify } from 'csv-stringify/sync';

export type Cell = string | number | undefined;

/** A cell never starts a formula, even in a spreadsheet that splits the line at semicolons or tabs. */
function inert(cell: Cell): Cell {
  if (typeof cell !== 'string') return cell;
  return cell.replace(/[\p{Cc}\p{Bidi_Control}]+/gu, ' ').replace(/(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
}

/** The byte-order mark makes Excel read it as UTF-8. */
export function toSpreadsheet(rows: Cell[][]): string {
  return stringify(
    rows.map((row) => row.map(inert)),
    { bom: true, record_delimiter: 'windows' },
  );
}
