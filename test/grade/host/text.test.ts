import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeText } from '../../../grade/host/decode-text.js';
import { plainText, TerminalFilter } from '../../../grade/host/terminal-filter.js';
import { SAVED_AS } from '../support.js';

test.each(Object.keys(SAVED_AS))('text saved as %s reads the same', (form) => {
  for (const text of ['7', '12\n', 'Zoë\nLAB=mmap\n', '']) expect(decodeText(SAVED_AS[form](text))).toBe(text);
});

describe('the terminal filter', () => {
  const filtered = (text, options) => new TerminalFilter(options).push(Buffer.from(text));

  test('keeps text, colour and cursor movement', () => {
    const text = 'é漢\t\b \b\r\n\x1b[1;31mred\x1b[38;5;9m\x1b[m\x1b[2A\x1b[10;5H\x1b[K\x1b[2J';
    expect(filtered(text)).toBe(text);
  });

  test.each([
    ['a title', '\x1b]0;title\x07'],
    ['the clipboard', '\x1b]52;c;aGk=\x1b\\'],
    ['a query', '\x1b[6n\x1b[c\x1b[21t\x05'],
    ['a mode', '\x1b[?1049h\x1b[?25l\x1b[>4;2m'],
    ['the scrollback', '\x1b[3J'],
    ['a device string', '\x1bP$qm\x1b\\'],
    ['a reset and a character set', '\x1bc\x1b(0\x0e'],
    ['8-bit controls and reordering', '\u009b\u009d\u202e\x07\x7f\0'],
  ])('drops %s', (_, sequence) => expect(filtered(`a${sequence}b`)).toBe('ab'));

  test('a sequence that never ends costs one line at most', () => expect(filtered('a\x1b]0;x\nb')).toBe('a\nb'));

  test('drops colour when asked', () => expect(filtered('\x1b[31ma\x1b[1A', { colour: false })).toBe('a\x1b[1A'));

  test('plain text has no sequences at all', () => expect(plainText('\x1b[31ma\x1b[2A\r\bb\n')).toBe('ab\n'));

  test('gives the same however the stream is cut, and only what is allowed', () => {
    const letters = fc.constantFrom(...'\x1b\x1b[[];?01mHJnhP\\\x07\né\u009b');
    const allowed = new RegExp(`${'\x1b'}\\[[\\d;]*[mHJ]|\n`, 'g');
    fc.assert(
      fc.property(fc.array(letters, { maxLength: 30, size: 'max' }), (chosen) => {
        const filter = new TerminalFilter();
        const byByte = [...Buffer.from(chosen.join(''))].map((byte) => filter.push(Uint8Array.of(byte))).join('');
        expect(byByte).toBe(filtered(chosen.join('')));
        expect(byByte.replace(allowed, '')).not.toMatch(/\p{Cc}/u);
      }),
      { seed: 1, numRuns: 2000 },
    );
  });
});
