import { expect, it } from 'vitest';
import { Gradebook } from '../../../../grade/class/roster/gradebook.js';
import { parseRoster } from '../../../../grade/class/roster/roster.js';

const CANVAS = 'Student,ID,SIS User ID,SIS Login ID,Section';
const filled = (text, choices = { lab: 'mmap' }) =>
  new Gradebook(parseRoster(Buffer.from(text)), choices)
    .toCsv(() => ({ score: 70.5, possible: 140 }))
    .replaceAll('\r\n', '\n');
const canvas = (...columns) => `${CANVAS},${columns}\nAda,1,2,ada,A,${columns.map(() => 3)}\n`;

it("finds the lab's column by its name, or by the part of it that staff give", () => {
  expect(filled(canvas('mmaps (1)', 'Lab 10: MMAP (2)'))).toMatch(/,3,70.5\n$/);
  expect(filled(canvas('Lab 1 (7)', 'Lab 10 (8)'), { column: 'lab 1' })).toMatch(/,70.5,3\n$/);
});

it('asks when two columns fit, or the only one has grades of another assignment', () => {
  expect(() => filled(canvas('mmap (1)', 'mmap report (2)', 'Quiz (3)'))).toThrow(
    /--column with one of "mmap \(1\)", "mmap report \(2\)", or/,
  );
  expect(() => filled(canvas('Quiz (3)'))).toThrow(/--column/);
  expect(filled(`${CANVAS},Lab 10 (3)\nAda,1,2,ada,A,\n`)).toMatch(/,A,70.5\n$/);
});

it('never writes into a total, and gives a new Canvas column its points', () => {
  expect(filled('Email address,Course total (Real)\na@example.edu,-\n')).toBe(
    'Email address,Course total (Real),mmap\na@example.edu,-,70.5\n',
  );
  expect(filled(`${CANVAS}\nPoints Possible,,,,\nAda,1,2,ada,A\n`)).toBe(
    `${CANVAS},mmap\nPoints Possible,,,,,140\nAda,1,2,ada,A,70.5\n`,
  );
});

it('keeps semicolons and decimal commas, and scales to the points of the column', () => {
  const heading = `${CANVAS.replaceAll(',', ';')};mmap (1)\nPoints Possible;;;;;20,00\n`;
  expect(filled(`${heading}Ada;1;2;ada;A;\n`)).toBe(`${heading}Ada;1;2;ada;A;10,07\n`);
});

it('writes no name that a spreadsheet would run', () => {
  expect(filled('id,name,old\nada,=1+1,-2.5\n')).toBe("id,name,old,mmap\nada,'=1+1,-2.5,70.5\n");
});
