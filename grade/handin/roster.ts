// Reads a roster as spreadsheets and course sites save it: any common separator and encoding, under any title rows.
import { isUtf8 } from 'node:buffer';
import { parse } from 'csv-parse/sync';
import { UserError } from '../../core/errors.js';
import { decodeText } from '../host/decode-text.js';
import { readUserFile } from '../host/files.js';
import { plainText } from '../host/terminal-filter.js';

export interface Student {
  id: string;
  name?: string;
  email?: string;
}

export interface Roster {
  students: Student[];
  /** The heading of the column that the ids came from. */
  idColumn: string;
}

export interface RosterOptions {
  idColumn?: string;
  encoding?: string;
}

interface Row {
  line: number;
  cells: string[];
}

const SEPARATORS = [',', ';', '\t', '|'];
const LONGEST_ID_BYTES = 80;

/** As `fold` leaves them, and best first. */
const EMAIL_HEADINGS = ['email', 'emailaddress', 'mail', 'studentemail'];
const ID_HEADINGS = [
  ...['username', 'login', 'sisloginid', 'netid', 'kerberos', 'studentid', 'studentnumber', 'idnumber', 'sid'],
  ...['userid', 'id', ...EMAIL_HEADINGS],
];
const NAME_HEADINGS = ['name', 'fullname', 'studentname', 'student'];
const NAME_PART_HEADINGS = [
  ['firstname', 'givenname'],
  ['lastname', 'surname', 'familyname'],
];

/** The row that Canvas puts under its headings, or a row of sums. A student called "total" has a name or an address. */
function isSummary([first, ...rest]: string[]): boolean {
  return /^points possible$/i.test(first) || (/^(grand )?total:?$/i.test(first) && !/\p{L}/u.test(rest.join()));
}

const fold = (heading: string): string => heading.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
const clean = (cell: string): string =>
  plainText(cell)
    .normalize()
    .replace(/[\u200b\ufeff]/g, '')
    .replace(/\s+/g, ' ')
    .trim();
/** The parser leaves the quotes on a cell that has spaces after them. */
const unquote = (cell: string): string => cell.replace(/^"([^"]*)"$/, '$1');

function columnOf({ cells }: Row, headings: string[]): number {
  return headings.map((heading) => cells.map(fold).indexOf(heading)).find((column) => column >= 0) ?? -1;
}

function decodeAs(bytes: Uint8Array, encoding: string): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
  } catch {
    throw new UserError(`it cannot be read as ${encoding}; check --encoding, or save it as "CSV UTF-8"`);
  }
}

function decode(bytes: Uint8Array, encoding: string | undefined): string {
  if (/^(504b0304|d0cf11e0)/.test(Buffer.from(bytes.subarray(0, 4)).toString('hex'))) {
    throw new UserError('it is a workbook; save it as "CSV UTF-8"');
  }
  if (encoding) return decodeAs(bytes, encoding);
  const text = decodeText(bytes);
  // UTF-16 has zero bytes. In any other case, a guess at the code page would spoil names unseen.
  if (isUtf8(bytes) || bytes.includes(0)) return text;
  const line = 1 + text.split('\n').findIndex((it) => /\P{ASCII}/u.test(it));
  throw new UserError(
    `line ${line} is not UTF-8; save it as "CSV UTF-8", or name its code page, as in --encoding windows-1252 or --encoding gbk`,
  );
}

function split(text: string, delimiter: string): Row[] | Error {
  const rows: Row[] = [];
  try {
    parse(text, {
      delimiter,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: true,
      on_record: (cells: string[], { lines }) => void rows.push({ line: lines, cells: cells.map(clean).map(unquote) }),
    });
  } catch {
    return new UserError(`a quote after line ${rows.at(-1)?.line ?? 0} is never closed; close it`);
  }
  return rows.filter(({ cells }) => cells.some((cell) => fold(cell) !== ''));
}

const filled = ({ cells }: Row): number => cells.filter((cell) => cell !== '').length;

/** The heading row and those under it. A title may mention an id too, so the row with the most headings wins. */
function findTable(text: string, idHeadings: string[]): Row[] {
  const known = new Set([...idHeadings, ...ID_HEADINGS, ...NAME_HEADINGS, ...NAME_PART_HEADINGS.flat()]);
  const weight = (row: Row): number => 100 * row.cells.filter((cell) => known.has(fold(cell))).length + filled(row);
  const readings = SEPARATORS.map((separator) => split(text, separator));
  const [best] = readings
    .flatMap((rows) => (rows instanceof Error ? [] : rows.map((row, index) => ({ row, rows, index }))))
    .filter(({ row }) => columnOf(row, idHeadings) >= 0)
    .sort((a, b) => weight(b.row) - weight(a.row));
  if (best) return best.rows.slice(best.index);
  throw (
    readings.find((rows) => rows instanceof Error) ??
    new UserError(
      `no column is headed ${idHeadings.length > 1 ? '"id", "username", "student id" or "email"' : JSON.stringify(idHeadings[0])}; add a heading row, or name the column with --id-column`,
    )
  );
}

function problemWith(id: string): string | undefined {
  if (id === '') return 'has no id; give it one, or remove the line';
  const has = `has the id ${JSON.stringify(id.slice(0, LONGEST_ID_BYTES))}`;
  if (/^\d([.,]\d+)?E\+\d+$/i.test(id)) return `${has}, which a spreadsheet has rounded; format the column as text`;
  if (/[\s\p{C},;|"]/u.test(id)) return `${has}, which is not one word; mend it, or remove the line`;
  return Buffer.byteLength(id) > LONGEST_ID_BYTES ? `${has}, which is over ${LONGEST_ID_BYTES} bytes long` : undefined;
}

export function parseRoster(bytes: Uint8Array, options: RosterOptions = {}): Roster {
  const idHeadings = options.idColumn === undefined ? ID_HEADINGS : [fold(options.idColumn)];
  const [header, ...rows] = findTable(decode(bytes, options.encoding), idHeadings);
  const [id, email, name] = [idHeadings, EMAIL_HEADINGS, NAME_HEADINGS].map((it) => columnOf(header, it));
  const nameColumns = name >= 0 ? [name] : NAME_PART_HEADINGS.map((it) => columnOf(header, it));
  const lineOf = new Map<string, number>();
  const students: Student[] = [];
  for (const { line, cells } of rows) {
    if (isSummary(cells) || cells.join() === header.cells.join()) continue;
    const student: Student = {
      id: cells[id] ?? '',
      name: clean(nameColumns.map((column) => cells[column] ?? '').join(' ')) || undefined,
      email: cells[email] || undefined,
    };
    if (cells.slice(header.cells.length).some((cell) => cell !== '')) {
      throw new UserError(
        `line ${line} has more cells than there are headings; put quotes around a cell with a separator`,
      );
    }
    const problem = problemWith(student.id);
    if (problem) throw new UserError(`line ${line} ${problem}`);
    const earlier = lineOf.get(student.id.toLowerCase());
    if (earlier) throw new UserError(`lines ${earlier} and ${line} both have the id "${student.id}"; remove one`);
    lineOf.set(student.id.toLowerCase(), line);
    students.push(student);
  }
  if (students.length === 0) throw new UserError(`it has no students under the headings on line ${header.line}`);
  return { students, idColumn: header.cells[id] };
}

export function loadRoster(path: string, options: RosterOptions): Roster {
  const bytes = readUserFile('the roster', path);
  try {
    return parseRoster(bytes, options);
  } catch (error) {
    throw error instanceof UserError ? new UserError(`the roster ${JSON.stringify(path)}: ${error.message}`) : error;
  }
}
