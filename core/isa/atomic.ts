// The A extension (Unprivileged ISA, "Zalrsc" and "Zaamo"). Harts take turns between instructions, so each
// instruction is atomic as it stands.
import { Cause } from '../cpu/privileged.js';
import { ADDRESS, DATA, NO_RESERVATION, Slot } from '../cpu/state.js';
import { Exception } from '../cpu/traps.js';
import { type Binary, i64 } from '../wasm/ops.js';
import { type Execute, type Operation, operation, type Translation } from './instruction.js';
import { larger, smaller } from './integers.js';

const WIDTHS = [
  { suffix: 'w', funct3: '010', size: 4 },
  { suffix: 'd', funct3: '011', size: 8 },
];

function inBothWidths(name: string, funct: string, define: (size: number) => [Execute, Translation]): Operation[] {
  return WIDTHS.map(({ suffix, funct3, size }) =>
    operation(`${name}.${suffix}`, 'R', `${funct} ${funct3} 0101111`, ...define(size)),
  );
}

function setAddress(x: BigInt64Array, rs1: number, size: number, misaligned: number): void {
  if (x[rs1] & BigInt(size - 1)) throw new Exception(misaligned, x[rs1]);
  x[ADDRESS] = x[rs1];
}

/** An atomic update of memory. Both operands arrive sign-extended, which keeps the unsigned order of words too. */
function amo(
  name: string,
  funct5: string,
  compute: (old: bigint, operand: bigint) => bigint,
  emit: Binary,
): Operation[] {
  const swaps = name === 'amoswap';
  return inBothWidths(name, `${funct5}-- -----`, (size) => [
    (x, { rd, rs1, rs2 }, { platform }) => {
      setAddress(x, rs1, size, Cause.STORE_MISALIGNED);
      const operand = BigInt.asIntN(8 * size, x[rs2]);
      platform.mmu.loadForUpdate(size);
      const old = BigInt.asIntN(8 * size, x[DATA]);
      x[DATA] = compute(old, operand);
      platform.mmu.store(size);
      x[rd] = old;
      // Setting a flag that is already set is a failed attempt to take a lock, whose holder must run first.
      if (swaps && old === operand && old !== 0n) platform.endTurn();
    },
    { kind: 'amo', size, emit, swaps },
  ]);
}

const isBelow = (a: bigint, b: bigint): boolean => BigInt.asUintN(64, a) < BigInt.asUintN(64, b);

export const ATOMIC: Operation[] = [
  inBothWidths('lr', '00010-- 00000', (size) => [
    (x, { rd, rs1 }, { platform }) => {
      setAddress(x, rs1, size, Cause.LOAD_MISALIGNED);
      platform.mmu.load(size);
      x[Slot.RESERVATION] = x[rs1];
      x[rd] = BigInt.asIntN(8 * size, x[DATA]);
    },
    { kind: 'lr', size },
  ]),
  inBothWidths('sc', '00011-- -----', (size) => [
    (x, { rd, rs1, rs2 }, { platform }) => {
      setAddress(x, rs1, size, Cause.STORE_MISALIGNED);
      const reserved = x[Slot.RESERVATION] === x[rs1];
      x[DATA] = x[rs2];
      if (reserved) platform.mmu.store(size);
      x[Slot.RESERVATION] = NO_RESERVATION;
      x[rd] = reserved ? 0n : 1n;
    },
    { kind: 'sc', size },
  ]),
  amo(
    'amoswap',
    '00001',
    (_, b) => b,
    (_, b) => b,
  ),
  amo('amoadd', '00000', (a, b) => a + b, i64.add),
  amo('amoxor', '00100', (a, b) => a ^ b, i64.xor),
  amo('amoand', '01100', (a, b) => a & b, i64.and),
  amo('amoor', '01000', (a, b) => a | b, i64.or),
  amo('amomin', '10000', (a, b) => (a < b ? a : b), smaller(i64.lt_s)),
  amo('amomax', '10100', (a, b) => (a < b ? b : a), larger(i64.lt_s)),
  amo('amominu', '11000', (a, b) => (isBelow(a, b) ? a : b), smaller(i64.lt_u)),
  amo('amomaxu', '11100', (a, b) => (isBelow(a, b) ? b : a), larger(i64.lt_u)),
].flat();
