import { expect, test } from 'vitest';
import { Defines } from '../../../grade/checkout/defines.js';

test.each([
  ['#define X 0x200', 512n],
  ['  #  define\tX\t010UL // eight\r\n', 8n],
  ['\ufeff#define X 7', 7n],
  ['#define X (1L << 2) /* four */\r#define Y 2', 4n],
  ['#define X A | 1 << B + 1\n#define A 0b1\n#define B (A)', 5n],
  ['#define X \\\r\n  3', 3n],
  ['// #define X 1\n/* #define X 2\n*/\n#ifdef LAB_MMAP\n#define X 3\n#endif', 3n],
  ['enum protection { A = 1 << 2, B, X, };', 6n],
  ['enum { A, X };', 1n],
  ['#define XY 1', undefined],
  ['#define X(a) 1', undefined],
  ['#define X X', undefined],
  ['#define X 1 2', undefined],
  ['#define X (1', undefined],
  ['#define X ((char *)-1)', undefined],
  [`#define X ${'('.repeat(100_000)}`, undefined],
])('header %#', (header, value) => {
  expect(new Defines([header]).get('X')).toBe(value);
});

test('the first header that defines a name counts', () => {
  expect(new Defines(['', '#define X 1', '#define X 2']).get('X')).toBe(1n);
});
