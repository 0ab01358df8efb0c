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
  ['#define B 4096\n#define X (12 + B / sizeof(uint) * 2)', 2060n],
  ['#ifdef LAB_FS\n#define X 1\n#else\n#ifndef LAB_LOCK\n#define X 2\n#else\n#define X 3\n#endif\n#endif', 2n],
  ['#define A\n#if 0\n#define X 1\n#elif defined(A)\n#define X 2\n#else\n#define X 3\n#endif', 2n],
  ['#define X 1\n#undef X\n#define X 2', 2n],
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
