// The floating-point fast paths against the reference interpreter, which the oracle tests compare with QEMU.
import { describe, expect, it } from 'vitest';
import { csrByName } from '../../../core/cpu/csr-table.js';
import { Status } from '../../../core/cpu/privileged.js';
import { assemble } from '../../../core/isa/assemble.js';
import { OPERATIONS } from '../../../core/isa/table.js';
import { RAM_BASE } from '../../../core/layout.js';
import { Machine } from '../../../core/machine.js';
import { AssembledProgram, buildElf, R } from '../../support/program.js';
import { Dice, hex, times } from '../oracle/dice.js';

/** Set FLOAT_ROWS and ORACLE_SEED in the environment for a longer hunt. */
const ROWS = Number(process.env.FLOAT_ROWS ?? 600);
const ROWS_AT = RAM_BASE + 0x10000;
const ROW_BYTES = 32;
const FCSR = csrByName('fcsr').number;
const FLOATS = OPERATIONS.filter(({ translation }) => translation.kind === 'float');

/** A row is three operands and `fcsr`. The loop for each operation puts the result and the new `fcsr` in their place. */
function guestOver(rowsByOperation) {
  const code = new AssembledProgram();
  code.li(R.t0, Status.FS).op('csrrs', { rs1: R.t0, imm: csrByName('mstatus').number });
  code.li(R.s0, ROWS_AT);
  for (const [index, { name, mask, floatRegisters }] of FLOATS.entries()) {
    code.li(R.s1, ROWS_AT + (index + 1) * ROWS * ROW_BYTES).label(name);
    for (const source of [0, 1, 2]) code.op('fld', { rd: R.a0 + source, rs1: R.s0, imm: 8 * source });
    code.op('ld', { rd: R.a0, rs1: R.s0 }).op('ld', { rd: R.t0, rs1: R.s0, imm: 24 });
    code.op('csrrw', { rs1: R.t0, imm: FCSR });
    code.raw(assemble(name, { rd: R.a3, rs1: R.a0, rs2: R.a1 }) | (((R.a2 << 27) | (7 << 12)) & ~mask));
    code.op(floatRegisters.rd ? 'fsd' : 'sd', { rs1: R.s0, rs2: R.a3 });
    code.op('csrrs', { rd: R.t0, imm: FCSR }).op('sd', { rs1: R.s0, rs2: R.t0, imm: 24 });
    code.op('addi', { rd: R.s0, rs1: R.s0, imm: ROW_BYTES }).to('bltu', name, { rs1: R.s0, rs2: R.s1 });
  }
  code.li(R.t0, 0x100000).li(R.t1, 0x5555).op('sw', { rs1: R.t0, rs2: R.t1 });
  const rows = BigUint64Array.from(rowsByOperation.flat(2));
  return buildElf([
    { address: RAM_BASE, bytes: code.bytes() },
    { address: ROWS_AT, bytes: Buffer.from(rows.buffer) },
  ]);
}

/** Runs each operation on the rows that `makeRow` gives for its operands' width. Returns each engine's machine. */
function expectSameResults(makeRow) {
  const widthOf = ({ name, floatRegisters }) => (!floatRegisters.sources ? undefined : name.endsWith('.d') ? 64 : 32);
  const rows = FLOATS.map((operation) => times(ROWS, () => makeRow(widthOf(operation))));
  const kernel = guestOver(rows);
  const bytes = FLOATS.length * ROWS * ROW_BYTES;
  const [reference, ...others] = ['off', 'quick', 'eager'].map((translation) => {
    const machine = new Machine({ kernel, harts: 1, ramBytes: bytes + (1 << 20), translation });
    expect(machine.run(Infinity)).toEqual({ reason: 'exit', code: 0 });
    return { machine, words: new BigUint64Array(machine.memory.read(ROWS_AT, bytes).slice().buffer) };
  });
  for (const { words } of others) {
    const wrong = words.findIndex((word, index) => word !== reference.words[index]);
    if (wrong < 0) continue;
    const [operation, row] = [Math.floor(wrong / 4 / ROWS), (wrong >> 2) % ROWS];
    const what = `word ${wrong % 4} of ${FLOATS[operation].name} ${rows[operation][row].map(hex).join(' ')}`;
    expect(hex(words[wrong]), what).toBe(hex(reference.words[wrong]));
  }
  return others.map(({ machine }) => machine);
}

function bitsOf(width, value) {
  if (width === 64) return new BigUint64Array(Float64Array.of(value).buffer)[0];
  return BigInt(new Uint32Array(Float32Array.of(value).buffer)[0]) | (0xffff_ffffn << 32n);
}

const valueIn = (width, bits) => new (width === 64 ? Float64Array : Float32Array)(BigUint64Array.of(bits).buffer)[0];

describe('translated floating point gives the bits and flags of the reference interpreter', () => {
  it('at the edges, in every rounding mode, whichever flags are set already', () => {
    const dice = new Dice();
    expectSameResults((width) => {
      const fcsr = BigInt((dice.pick([0, 0, 0, 1, 2, 3, 4]) << 5) | dice.pick([0, 1, 31, dice.below(32)]));
      if (!width) return [dice.integer(), 0n, 0n, fcsr];
      const a = dice.float(width);
      const b = dice.oneIn(5) ? a ^ dice.bits(2) ^ (dice.bits(1) << BigInt(width - 1)) : dice.float(width);
      // An addend near the product cancels it, or lies in its last places.
      const scale = dice.pick([1, -1]) * 2 ** dice.pick([0, 0, dice.below(120) - 60]);
      const c = dice.oneIn(2)
        ? bitsOf(width, scale * valueIn(width, a) * valueIn(width, b)) ^ dice.bits(1)
        : dice.float(width);
      return [a, b, c, fcsr];
    });
  });

  it('on ordinary numbers, exact or not, without leaving WebAssembly', () => {
    const dice = new Dice();
    const number = () => (1 + dice.below(1000)) / dice.pick([1, 4, 3, 7]);
    const machines = expectSameResults((width) => {
      const operands = width ? times(3, () => bitsOf(width, number())) : [dice.bits(64), 0n, 0n];
      return [...operands, BigInt((dice.below(4) << 5) | dice.below(2))];
    });
    // Once for each new page and each new instruction, and for a few results of zero.
    for (const { translator } of machines) expect(translator.totals.returns).toBeLessThan((FLOATS.length * ROWS) / 20);
  });
});
