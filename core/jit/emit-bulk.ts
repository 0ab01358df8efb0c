// The code at the top of a fill or copy loop that does many of its iterations at once.
import { PAGE_BYTES, PAGE_OFFSET_MASK } from '../layout.js';
import { block, brIf, type Code } from '../wasm/code.js';
import { type Binary, i32, i64, local, memory, SIGNED_LOADS, STORES, select } from '../wasm/ops.js';
import { type BulkLoop, CELLS_LOCAL, type Linear, magnitude, type Variable } from './bulk-loops.js';
import { Local, plus, writeBack } from './frame.js';
import { dataTag, emitTlbCheck } from './tlb-check.js';

const [DESTINATION, SOURCE, BYTES] = [CELLS_LOCAL + 1, CELLS_LOCAL + 2, CELLS_LOCAL + 3];
export const BULK_LOCALS = 4;

/** With fewer iterations than this, the ordinary loop is faster. */
const LEAST_ITERATIONS = 8;

/** The bound on a 32-bit counter, which leaves room for a page's worth of strides below 2^31. */
const NARROW_LIMIT = 2 ** 31 - 2 ** 20;

const TESTS: Record<string, Binary> = { blt: i64.lt_s, bltu: i64.lt_u, bge: i64.ge_s, bgeu: i64.ge_u };
const COUNT = local.get(Local.OLD);

const divided = (value: Code, divisor: bigint | number): Code => i64.div_u(value, i64.const(divisor));

const BOUND = local.get(Local.NEW);

const atMost = (bound: Code): Code => [
  local.set(Local.NEW, bound),
  local.set(Local.OLD, select(i64.lt_u(BOUND, COUNT), BOUND, COUNT)),
];

/** How many iterations are sure to go on, at least. */
function iterationsLeft({ test, left, right }: BulkLoop['goesOn']): Code {
  const rising = left.stride > right.stride;
  const gap = rising ? i64.sub(right.code, left.code) : i64.sub(left.code, right.code);
  const count = divided(gap, magnitude(left.stride - right.stride));
  return test === 'bne' ? count : select(TESTS[test](left.code, right.code), count, i64.const(0));
}

/** How many elements are left in the page, in the direction of travel. The first one is checked by the TLB. */
function roomInPage({ code, stride }: Linear, size: number): Code {
  const offset = i64.and(code, i64.const(PAGE_OFFSET_MASK));
  return divided(stride > 0n ? i64.sub(i64.const(PAGE_BYTES), offset) : plus(offset, size), size);
}

/** Whether `start` lies less than `length` bytes above `base`. */
const within = (start: Code, base: Code, length: Code): Code => i32.lt_u(i32.sub(start, base), length);

function advance({ register, cell, stride }: Variable, cellsStart: number): Code {
  const distance = i64.mul(COUNT, i64.const(stride));
  if (!cell) return [local.set(register, i64.add(local.get(register), distance)), writeBack(1 << register)];
  const [at, offset] = [local.get(CELLS_LOCAL), cell.offset - cellsStart];
  return STORES[cell.size](at, i64.add(SIGNED_LOADS[cell.size](at, offset), distance), offset);
}

/**
 * Finds a run of iterations that stays within the budget, one page of each range and the loop's own bound, and does
 * all but the last at once. The loop's ordinary code does the last, which gives the temporaries their values.
 * Where anything is in doubt it does nothing, and the loop goes round once in the ordinary way.
 */
export function emitBulk(loop: BulkLoop, simple: boolean): Code {
  const { size, destination, source, filler, cells } = loop;
  const skip = {};
  const giveUpIf = (condition: Code): Code => brIf(skip, condition);
  const locate = (address: Code, length: number, writes: boolean, into: number): Code =>
    emitTlbCheck({ address, length, tag: dataTag(writes), simple, wholePage: into === DESTINATION }, into, giveUpIf);
  const tooFew = giveUpIf(i64.lt_u(COUNT, i64.const(LEAST_ITERATIONS)));
  const [to, from, bytes] = [local.get(DESTINATION), local.get(SOURCE), local.get(BYTES)];
  const ranges: [Linear, number][] = source
    ? [
        [destination, DESTINATION],
        [source, SOURCE],
      ]
    : [[destination, DESTINATION]];
  const ascending = destination.stride > 0n;
  const code: Code[] = [];

  if (cells) {
    const start = plus(local.get(cells.register), cells.start);
    code.push(locate(start, cells.end - cells.start, cells.written, CELLS_LOCAL));
  }
  code.push(local.set(Local.OLD, iterationsLeft(loop.goesOn)), tooFew);
  code.push(atMost(divided(i64.extend_i32_u(local.get(Local.BUDGET)), loop.length)));
  for (const { code: value, stride } of loop.narrow) {
    code.push(giveUpIf(i64.ge_u(value, i64.const(NARROW_LIMIT))), stride < 0n ? atMost(divided(value, -stride)) : []);
  }
  code.push(
    ranges.map(([range]) => atMost(roomInPage(range, size))),
    tooFew,
  );
  code.push(local.set(Local.OLD, plus(COUNT, -1)), local.set(BYTES, i32.mul(i32.wrap_i64(COUNT), i32.const(size))));

  for (const [range, into] of ranges) {
    const start = local.get(into);
    code.push(locate(range.code, size, range === destination, into));
    if (!ascending) code.push(local.set(into, i32.sub(i32.add(start, i32.const(size)), bytes)));
    if (!cells) continue;
    const cellsAt = local.get(CELLS_LOCAL);
    // One element more on each side, for the last iteration.
    const [below, reach] = [i32.sub(start, i32.const(size)), i32.add(bytes, i32.const(2 * size))];
    code.push(
      giveUpIf(i32.or(within(cellsAt, below, reach), within(below, cellsAt, i32.const(cells.end - cells.start)))),
    );
  }

  if (filler) {
    const repeated = i64.mul(i64.and(filler.code, i64.const(0xff)), i64.const(0x0101_0101_0101_0101n));
    const unevenBytes = i64.shl(i64.xor(filler.code, repeated), i64.const(64 - 8 * size));
    if (size > 1) code.push(giveUpIf(i32.eqz(i64.eqz(unevenBytes))));
    code.push(memory.fill(to, i32.wrap_i64(filler.code), bytes));
  } else {
    // A copy that runs into its own output repeats a pattern, which `memory.copy` would not.
    code.push(giveUpIf(ascending ? within(to, from, bytes) : within(from, to, bytes)), memory.copy(to, from, bytes));
  }

  code.push(loop.counters.map((counter) => advance(counter, cells?.start ?? 0)));
  code.push(
    local.set(Local.BUDGET, i32.sub(local.get(Local.BUDGET), i32.mul(i32.wrap_i64(COUNT), i32.const(loop.length)))),
  );
  return block(skip, code);
}
