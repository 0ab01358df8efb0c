// Pass 3: finds the registers that hold constants, or a fixed distance from the stack pointer at entry.
import type { Hart } from '../cpu/hart.js';
import { IMMEDIATE, SLOT_COUNT, SP } from '../cpu/state.js';
import type { Block, Known, Step } from './graph.js';

type Registers = (Known | undefined)[];

const constant = (value: bigint): Known => ({ onStack: false, value: BigInt.asIntN(64, value) });
const scratch = new BigInt64Array(SLOT_COUNT);

export const isAddition = (name: string): boolean => name === 'add' || name === 'addi';

function resultOf({ pc, instruction, a, b }: Step): Known | undefined {
  const { operation, rd, rs1, rs2, imm, length } = instruction;
  const { kind } = operation.translation;
  if (kind === 'auipc') return constant(pc + imm);
  if (kind === 'jal' || kind === 'jalr') return constant(pc + BigInt(length));
  if (kind !== 'alu' || !a || !b) return undefined;
  if (a.onStack || b.onStack) {
    const moves = isAddition(operation.name) && a.onStack !== b.onStack;
    return moves ? { onStack: true, value: BigInt.asIntN(64, a.value + b.value) } : undefined;
  }
  scratch[rs1] = a.value;
  scratch[rs2] = b.value;
  // Arithmetic never looks at the hart.
  operation.execute(scratch, instruction, undefined as unknown as Hart);
  return constant(scratch[rd]);
}

function flowThrough(block: Block, registers: Registers): void {
  for (const step of block.steps) {
    const { rd, rs1, rs2, imm } = step.instruction;
    step.a = registers[rs1];
    step.b = rs2 === IMMEDIATE ? { onStack: false, value: imm } : registers[rs2];
    step.result = rd === 0 ? undefined : resultOf(step);
    if (rd !== 0) registers[rd] = step.result;
  }
}

/** Forgets what the two disagree on. Returns whether `into` changed. */
function meet(into: Registers, other: Registers): boolean {
  let changed = false;
  for (let register = 1; register < 32; register++) {
    const [mine, theirs] = [into[register], other[register]];
    if (mine && (mine.onStack !== theirs?.onStack || mine.value !== theirs.value)) {
      into[register] = undefined;
      changed = true;
    }
  }
  return changed;
}

export function findKnownValues(blocks: Block[]): void {
  const atEntry: Registers = new Array(32).fill(undefined);
  atEntry[0] = constant(0n);
  atEntry[SP] = { onStack: true, value: 0n };
  const inputs: Registers[] = [atEntry];
  const stale = blocks.map((block) => block.order === 0);
  for (let order = 0; order >= 0; order = stale.indexOf(true)) {
    stale[order] = false;
    const registers = inputs[order].slice();
    flowThrough(blocks[order], registers);
    for (const { order: next } of blocks[order].successors) {
      if (!inputs[next] || meet(inputs[next], registers)) stale[next] = true;
      inputs[next] ??= registers.slice();
    }
  }
}
