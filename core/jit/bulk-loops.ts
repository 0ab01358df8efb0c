// Pass 4: recognises loops that fill or copy memory, by what they compute and not by how they are written.
import { IMMEDIATE } from '../cpu/state.js';
import type { Instruction } from '../isa/instruction.js';
import type { Code } from '../wasm/code.js';
import { i64, local, SIGNED_LOADS, UNSIGNED_LOADS } from '../wasm/ops.js';
import { Local, plus } from './frame.js';
import type { Block, Step } from './graph.js';
import { isAddition } from './known-values.js';

/** A value that changes by `stride` each time round. `code` computes it for the coming iteration. */
export interface Linear {
  readonly code: Code;
  readonly stride: bigint;
  /** Present if it is a variable's value at the top of the iteration, plus a constant. */
  readonly origin?: { variable: Variable; offset: bigint };
  readonly constant?: bigint;
  /** It went through a 32-bit operation. */
  readonly narrowed?: boolean;
}

/** A register, or a cell: memory at a fixed distance from a register that the loop leaves alone. */
export interface Variable {
  readonly register: number;
  readonly cell?: { offset: number; size: number };
  stride: bigint;
  initial?: Linear;
  current?: Linear | typeof COPIED;
}

export interface BulkLoop {
  readonly blocks: Block[];
  readonly length: number;
  readonly size: number;
  readonly destination: Linear;
  readonly source?: Linear;
  readonly filler?: Linear;
  /** The loop goes on while `test` holds for `left` and `right`. */
  readonly goesOn: { test: string; left: Linear; right: Linear };
  /** Values that are linear only while they stay in [0, 2^31). */
  readonly narrow: Linear[];
  readonly counters: Variable[];
  readonly cells?: { register: number; start: number; end: number; written: boolean };
}

/** Where the first cell is in linear memory. */
export const CELLS_LOCAL = Local.FIRST_GROUP;

const MAX_LOOP_STEPS = 40;
const MAX_NARROW_STRIDE = 64n;
const COPIED = 'copied';
const OPPOSITES: Record<string, string> = {
  beq: 'bne',
  bne: 'beq',
  blt: 'bge',
  bge: 'blt',
  bltu: 'bgeu',
  bgeu: 'bltu',
};

/** The loop does something other than fill or copy. */
class Unsuitable {}

function demand(condition: unknown): asserts condition {
  if (!condition) throw new Unsuitable();
}

export const magnitude = (value: bigint): bigint => (value < 0n ? -value : value);
const constant = (value: bigint): Linear => ({ code: i64.const(value), stride: 0n, constant: value });

/** Runs one iteration on symbols. The first run, with every stride zero, only finds the counters' strides. */
class Iteration {
  narrow: Linear[] = [];
  source: Linear | undefined;
  sourceSize = 0;
  store: { address: Linear; size: number; value: Linear | typeof COPIED } | undefined;
  goesOn: BulkLoop['goesOn'] | undefined;

  constructor(
    private readonly variables: Map<string, Variable>,
    private readonly written: number,
    private readonly cellsStart: number,
  ) {
    for (const variable of variables.values()) variable.initial = variable.current = undefined;
  }

  run(step: Step, following: Step): void {
    const { instruction } = step;
    const { operation, rd, rs1, rs2, imm } = instruction;
    const { translation, name } = operation;
    if (translation.kind === 'alu') {
      const b = rs2 === IMMEDIATE ? constant(imm) : this.linear(rs2);
      this.assign(rd, this.compute(name, translation.emit, this.linear(rs1), b));
    } else if (translation.kind === 'load') {
      this.assign(rd, this.load(instruction, translation.size, translation.signed));
    } else if (translation.kind === 'store') {
      this.write(instruction, translation.size);
    } else if (translation.kind === 'branch') {
      demand(!this.goesOn && step.taken !== step.next);
      this.goesOn = {
        test: step.taken === following ? name : OPPOSITES[name],
        left: this.linear(rs1),
        right: this.linear(rs2),
      };
    } else {
      demand(translation.kind === 'jal' && rd === 0);
    }
  }

  private variable(register: number, cell?: Variable['cell']): Variable {
    const key = cell ? `${register} ${cell.offset} ${cell.size}` : `${register}`;
    const variable = this.variables.get(key) ?? { register, cell, stride: 0n };
    this.variables.set(key, variable);
    return variable;
  }

  private valueOf(variable: Variable, code: Code): Linear | typeof COPIED {
    if (variable.current) return variable.current;
    variable.initial ??= { code, stride: variable.stride, origin: { variable, offset: 0n } };
    return variable.initial;
  }

  private read(register: number): Linear | typeof COPIED {
    return register === 0 ? constant(0n) : this.valueOf(this.variable(register), local.get(register));
  }

  private linear(register: number): Linear {
    const value = this.read(register);
    demand(value !== COPIED);
    return value;
  }

  private assign(register: number, value: Linear | typeof COPIED): void {
    if (register !== 0) this.variable(register).current = value;
  }

  private narrowed(value: Linear): Linear {
    demand(magnitude(value.stride) <= MAX_NARROW_STRIDE);
    if (value.stride !== 0n) this.narrow.push(value);
    return { ...value, narrowed: true };
  }

  private compute(name: string, emit: (a: Code, b: Code) => Code, a: Linear, b: Linear): Linear {
    const code = emit(a.code, b.code);
    const onWords = name === 'addw' || name === 'addiw';
    if (isAddition(name) || onWords) {
      const [moving, fixed] = a.constant === undefined ? [a, b] : [b, a];
      const origin =
        moving.origin && fixed.constant !== undefined
          ? { variable: moving.origin.variable, offset: moving.origin.offset + fixed.constant }
          : undefined;
      const sum = { code, stride: BigInt.asIntN(64, a.stride + b.stride), origin, narrowed: moving.narrowed };
      return onWords ? this.narrowed(sum) : sum;
    }
    if (a.stride === 0n && b.stride === 0n) return { code, stride: 0n };
    if (name === 'sub') return { code, stride: BigInt.asIntN(64, a.stride - b.stride) };
    if (name === 'subw') return this.narrowed({ code, stride: a.stride - b.stride });
    demand(b.constant !== undefined);
    if (name === 'slli') return { code, stride: BigInt.asIntN(64, a.stride << b.constant) };
    // The second half of a zero extension, perhaps with a scale.
    demand(name === 'srli' && b.constant <= 32n && a.stride % (1n << b.constant) === 0n);
    return this.narrowed({ code, stride: a.stride >> b.constant });
  }

  private cellOf({ rs1, imm }: Instruction, size: number): Variable | undefined {
    return (this.written >> rs1) & 1 ? undefined : this.variable(rs1, { offset: Number(imm), size });
  }

  private addressOf({ rs1, imm }: Instruction): Linear {
    const { code, stride } = this.linear(rs1);
    return { code: plus(code, imm), stride };
  }

  private load(instruction: Instruction, size: number, signed: boolean): Linear | typeof COPIED {
    const cell = this.cellOf(instruction, size);
    if (!cell) {
      demand(!this.source);
      this.source = this.addressOf(instruction);
      this.sourceSize = size;
      return COPIED;
    }
    const loaded = (signed ? SIGNED_LOADS : UNSIGNED_LOADS)[size](
      local.get(CELLS_LOCAL),
      Number(instruction.imm) - this.cellsStart,
    );
    const value = this.valueOf(cell, loaded);
    demand(value !== COPIED);
    if (size === 8) return value;
    const stored = signed ? i64.extend32_s(value.code) : i64.and(value.code, i64.const(0xffff_ffff));
    return this.narrowed({ ...value, constant: undefined, code: cell.current ? stored : loaded });
  }

  private write(instruction: Instruction, size: number): void {
    const cell = this.cellOf(instruction, size);
    if (cell) {
      demand(size >= 4);
      cell.current = this.linear(instruction.rs2);
    } else {
      demand(!this.store);
      this.store = { address: this.addressOf(instruction), size, value: this.read(instruction.rs2) };
    }
  }
}

/** The blocks from a loop's start round to it again, if there is only one way. */
function cycleOf(header: Block): Block[] | undefined {
  if (header.backPredecessors.length !== 1) return undefined;
  const blocks = [header.backPredecessors[0]];
  while (blocks[0] !== header) {
    if (blocks[0].forwardPredecessors.length !== 1 || blocks[0].backPredecessors.length > 0) return undefined;
    blocks.unshift(blocks[0].forwardPredecessors[0]);
  }
  return blocks;
}

/** All cells must hang off one register and lie apart, so that no two can be the same memory. */
function spanOfCells(steps: Step[], written: number): BulkLoop['cells'] {
  const cells = steps.flatMap(({ instruction: { operation, rs1, imm } }) => {
    const { translation } = operation;
    if (!('size' in translation) || (written >> rs1) & 1) return [];
    return [
      { register: rs1, start: Number(imm), end: Number(imm) + translation.size, written: translation.kind !== 'load' },
    ];
  });
  if (cells.length === 0) return undefined;
  for (const a of cells) {
    demand(a.register === cells[0].register && a.register !== 0);
    demand(cells.every((b) => a.end <= b.start || b.end <= a.start || (a.start === b.start && a.end === b.end)));
  }
  return {
    register: cells[0].register,
    start: Math.min(...cells.map(({ start }) => start)),
    end: Math.max(...cells.map(({ end }) => end)),
    written: cells.some((cell) => cell.written),
  };
}

function analyse(blocks: Block[]): BulkLoop {
  const steps = blocks.flatMap((block) => block.steps);
  demand(steps.length <= MAX_LOOP_STEPS);
  const written = steps.reduce((set, { instruction }) => set | (1 << instruction.rd), 0) & ~1;
  const cells = spanOfCells(steps, written);
  const variables = new Map<string, Variable>();
  const iterate = (): Iteration => {
    const iteration = new Iteration(variables, written, cells?.start ?? 0);
    for (const [i, step] of steps.entries()) iteration.run(step, steps[(i + 1) % steps.length]);
    return iteration;
  };
  iterate();
  // Whatever one iteration hands to the next must be a counter. All else is written before it is read.
  const counters = [...variables.values()].filter(({ initial, current }) => initial && current);
  for (const counter of counters) {
    demand(counter.current !== COPIED && counter.current?.origin?.variable === counter);
    counter.stride = counter.current.origin.offset;
  }
  const { store, source, sourceSize, goesOn, narrow } = iterate();
  for (const { initial, current, stride } of counters) {
    if (initial && current !== COPIED && current?.narrowed) narrow.push(initial);
    demand(stride !== 0n);
  }
  demand(store && goesOn && magnitude(store.address.stride) === BigInt(store.size));
  const { address: destination, size, value } = store;
  demand(
    value === COPIED ? source?.stride === destination.stride && sourceSize === size : !source && value.stride === 0n,
  );
  const { test, left, right } = goesOn;
  const closing = test.startsWith('blt') ? left.stride - right.stride : right.stride - left.stride;
  demand(
    test === 'bne' ? closing !== 0n : test !== 'beq' && closing > 0n && (left.stride === 0n || right.stride === 0n),
  );
  const filler = value === COPIED ? undefined : value;
  return { blocks, length: steps.length, size, destination, source, filler, goesOn, narrow, counters, cells };
}

/** By each loop's first block. */
export function findBulkLoops(blocks: Block[]): Map<Block, BulkLoop> {
  const loops = new Map<Block, BulkLoop>();
  for (const header of blocks) {
    const cycle = cycleOf(header);
    try {
      if (cycle) loops.set(header, analyse(cycle));
    } catch (thrown) {
      if (!(thrown instanceof Unsuitable)) throw thrown;
    }
  }
  return loops;
}
