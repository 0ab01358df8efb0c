import { expect, test } from 'vitest';
import { parseExecutable } from '../../../core/elf/executable.js';
import { decode } from '../../../core/isa/decode.js';
import { disassemble } from '../../../core/isa/disassemble.js';
import { OPERATIONS } from '../../../core/isa/table.js';
import { link } from '../oracle/guest.js';

test('no word matches two rows', () => {
  const overlapping = OPERATIONS.flatMap((a, index) =>
    OPERATIONS.slice(index + 1)
      .filter((b) => ((a.match ^ b.match) & a.mask & b.mask) === 0)
      .map((b) => [a.name, b.name]),
  );
  expect(overlapping).toEqual([]);
});

test("what GNU's assembler encodes is disassembled to the same text", () => {
  const lines = [
    ...['addi a0,sp,-16', 'lui t0,0xfffff', 'sd ra,8(sp)', 'amoswap.w a5,a4,(s1)', 'csrrs a0,fcsr,zero', 'sret'],
    ...['sh2add.uw a0,a1,a2', 'rori a0,a1,63', 'rev8 t0,t1', 'bseti s0,s1,40', 'clmulh a0,a1,a2'],
    ...['flw ft0,-4(sp)', 'fsd fs11,16(a0)', 'fnmsub.d fa0,fa1,fa2,ft11', 'fdiv.s fa0,fa1,fa2,rtz', 'feq.d a0,fa0,fa1'],
    ...['fcvt.lu.s a0,fa0,rmm', 'fcvt.s.w fa0,a0', 'fmv.x.d a0,fs0', 'fsgnjx.s ft1,ft2,ft3'],
  ];
  const code = Buffer.from(parseExecutable(link(['.option norvc', ...lines].join('\n')), 'code').segments[0].bytes);
  expect(lines.map((_, index) => disassemble(decode(code.readInt32LE(4 * index)), 0n))).toEqual(lines);
});
