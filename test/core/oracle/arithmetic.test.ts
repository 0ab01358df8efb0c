import { test } from 'vitest';
import type { Operation } from '../../../core/isa/instruction.js';
import { OPERATIONS } from '../../../core/isa/table.js';
import { Dice, hex, times } from './dice.js';
import { type Case, expectSameAsQemu, SCRATCH } from './guest.js';

/** Runs the body once for each row of operands, which it finds in a0 to a2. */
function overRows(name: string, rows: bigint[][], wordsPerRow: number, body: string, before = ''): Case {
  const code = `
    .data; .balign 8
    1: ${rows.map((row) => `.dword ${[...row, 0n].slice(0, 3).map(hex)}`).join('\n')}
    2: .text
    ${before}
    la s0, 1b; la s1, 2b
    3: ld a0, (s0); ld a1, 8(s0); ld a2, 16(s0)
    ${body}
    addi s0, s0, 24; bltu s0, s1, 3b`;
  return { name, code, explain: (word) => `of ${rows[Math.floor(word / wordsPerRow)]?.map(hex).join(' ')}` };
}

const ofKind = (...kinds: string[]) => OPERATIONS.filter(({ translation }) => kinds.includes(translation.kind));
const pairs = (dice: Dice, count: number) => times(count, () => [dice.integer(), dice.integer()]);

test('integer and bit operations', () => {
  const dice = new Dice();
  const operands = ({ format, mask }: Operation) => {
    const widest = mask & (1 << 25) ? 31 : 63;
    if (format === 'shift') return [0, 1, widest, dice.below(widest)].map((amount) => `a0, ${amount}`);
    if (format === 'I') return [0, -1, 2047, -2048, dice.below(2048)].map((value) => `a0, ${value}`);
    if (format === 'U') return ['0', '0x7ffff', '0x80000', '0xfffff'];
    return format === 'unary' ? ['a0'] : ['a0, a1', 'a0, a0', 'zero, a1', 'a0, zero'];
  };
  const operations = [...ofKind('alu', 'auipc'), ...OPERATIONS.filter(({ name }) => name.startsWith('clmul'))];
  expectSameAsQemu(
    operations.map((operation) => {
      const lines = operands(operation).map((rest) => `${operation.name} a3, ${rest}; log a3`);
      // QEMU 7.2's ctzw counts on into the upper word.
      const rows = pairs(dice, 300).filter(([a]) => operation.name !== 'ctzw' || BigInt.asUintN(32, a) !== 0n);
      return overRows(operation.name, rows, lines.length, lines.join('\n'));
    }),
  );
});

test('branches', () => {
  const dice = new Dice();
  const body = (name) => `li a3, 1; ${name} a0, a1, 4f; li a3, 0; 4: log a3`;
  expectSameAsQemu(ofKind('branch').map(({ name }) => overRows(name, pairs(dice, 300), 1, body(name))));
});

test('atomic updates', () => {
  const dice = new Dice();
  const body = (name) => `sd a0, (s2); ${name} a1, a1, (s2); log a1; ld a1, (s2); log a1`;
  expectSameAsQemu(
    ofKind('amo').map(({ name }) => overRows(name, pairs(dice, 100), 2, body(name), `li s2, ${SCRATCH}`)),
  );
});

test('floating point: every operation in every rounding mode, with its flags', () => {
  const dice = new Dice();
  const cases = OPERATIONS.flatMap(({ name, format, floatRegisters, mask }) => {
    if (!floatRegisters || format === 'I' || format === 'S') return [];
    const width = name.endsWith('.d') ? 64 : 32;
    const count = { unary: 1, R: 2, R4: 3 }[format];
    const sources = floatRegisters.sources ? ['fa0', 'fa1', 'fa2'].slice(0, count) : ['a0'];
    const instruction = floatRegisters.rd ? `${name} fa3, ${sources}; fmv.x.d a3, fa3` : `${name} a3, ${sources}`;
    const body = `fmv.d.x fa0, a0; fmv.d.x fa1, a1; fmv.d.x fa2, a2; ${instruction}; log a3; fsflags a3, zero; log a3`;
    const row = () => {
      const a = floatRegisters.sources ? dice.float(width) : dice.integer();
      // Near neighbours of either sign cancel.
      const b = dice.oneIn(5) ? a ^ dice.bits(2) ^ (dice.bits(1) << BigInt(width - 1)) : dice.float(width);
      return [a, b, dice.float(width)];
    };
    return times(mask & 0x7000 ? 1 : 5, (mode) =>
      overRows(
        `${name} in mode ${mode}`,
        times(150 * count, row),
        2,
        body,
        `setcsr mstatus, 0xa00002000; fsrmi ${mode}`,
      ),
    );
  });
  expectSameAsQemu(cases);
});
