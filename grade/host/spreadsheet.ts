import { stringify } from 'csv-stringify/sync';

export type Cell = string | number | undefined;

export interface SheetStyle {
  separator?: string;
  /** On by default, since it makes Excel read the file as UTF-8. */
  byteOrderMark?: boolean;
  quoteEveryCell?: boolean;
  /** Harmless cells that must not get the `'` that stops a formula. */
  verbatim?: RegExp;
}

/** A cell never starts a formula, even in a spreadsheet that splits the line at semicolons or tabs. */
function inert(cell: Cell): Cell {
  if (typeof cell !== 'string') return cell;
  return cell.replace(/[\p{Cc}\p{Bidi_Control}]+/gu, ' ').replace(/(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
}

export function toSpreadsheet(rows: Cell[][], style: SheetStyle = {}): string {
  const { separator = ',', byteOrderMark = true, quoteEveryCell = false, verbatim } = style;
  return stringify(
    rows.map((row) => row.map((cell) => (verbatim?.test(String(cell)) ? cell : inert(cell)))),
    {
      bom: byteOrderMark,
      delimiter: separator,
      quoted: quoteEveryCell,
      quoted_empty: quoteEveryCell || undefined,
      record_delimiter: 'windows',
    },
  );
}
