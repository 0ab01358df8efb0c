// Pass 5: lets nearby memory accesses share one TLB check. Nothing changes a TLB while a region runs.
import { PAGE_SHIFT } from '../layout.js';
import { type AccessGroup, accessOf, type Block, type Known, type Shortcuts, type Step } from './graph.js';
import { isAddition } from './known-values.js';

/** The widest group. One that crosses a page boundary fails its check, so a wide one would fail often. */
const MAX_GROUP_BYTES = 320;
const MAX_STACK_DISTANCE = 1024n;

/** A value as an unknown base plus a constant. Bases with the same name are equal at run time. */
interface Symbolic {
  base: string;
  offset: bigint;
}

function join(group: AccessGroup, step: Step, distance: number, size: number, writes: boolean): void {
  group.start = Math.min(group.start, distance);
  group.end = Math.max(group.end, distance + size);
  group.writes ||= writes;
  step.group = group;
  step.distance = distance;
}

const fromKnown = ({ onStack, value }: Known): Symbolic => ({ base: onStack ? 'stack' : '', offset: value });

/** Numbers the values of one block, so that an address computed twice is seen to be the same. */
class Numbering {
  private readonly registers: (Symbolic | undefined)[] = [];
  private readonly names = new Map<string, string>();

  valueOf(register: number, known: Known | undefined): Symbolic {
    return known ? fromKnown(known) : (this.registers[register] ?? { base: `x${register}`, offset: 0n });
  }

  record(step: Step, position: number): void {
    const { operation, rd, rs1, rs2 } = step.instruction;
    if (rd === 0 || step.result) return;
    let result: Symbolic = { base: `@${position}`, offset: 0n };
    if (operation.translation.kind === 'alu') {
      const [a, b] = [this.valueOf(rs1, step.a), this.valueOf(rs2, step.b)];
      if (isAddition(operation.name) && (a.base === '' || b.base === '')) {
        result = { base: a.base || b.base, offset: a.offset + b.offset };
      } else {
        const key = `${operation.name} ${a.base} ${a.offset} ${b.base} ${b.offset}`;
        if (!this.names.has(key)) this.names.set(key, result.base);
        result.base = this.names.get(key) as string;
      }
    }
    this.registers[rd] = result;
  }
}

function groupBlock(block: Block, window: AccessGroup | undefined, shares: boolean, simple: boolean): void {
  const numbering = new Numbering();
  const groups: (AccessGroup & { address: Symbolic })[] = [];
  for (const [position, step] of block.steps.entries()) {
    const access = accessOf(step.instruction);
    if (access) {
      const { size, writes } = access;
      const { base, offset: baseOffset } = numbering.valueOf(step.instruction.rs1, step.a);
      const offset = baseOffset + step.instruction.imm;
      if (window && base === 'stack' && offset > -MAX_STACK_DISTANCE && offset < MAX_STACK_DISTANCE) {
        join(window, step, Number(offset), size, writes);
      } else {
        const fits = ({ address, start, end }: (typeof groups)[number]): boolean => {
          const distance = Number(offset - address.offset);
          if (address.base !== base) return false;
          if (base === '') return offset >> BigInt(PAGE_SHIFT) === address.offset >> BigInt(PAGE_SHIFT);
          return Math.max(end, distance + size) - Math.min(start, distance) <= MAX_GROUP_BYTES;
        };
        let group = shares ? groups.find(fits) : undefined;
        if (!group) {
          group = { start: 0, end: 0, writes, first: step, simple, index: groups.length, address: { base, offset } };
          groups.push(group);
        }
        join(group, step, Number(offset - group.address.offset), size, writes);
      }
    }
    numbering.record(step, position);
  }
}

/**
 * Returns the stack window: the one check, made on entry, that covers every access near the stack pointer.
 * `exact` blocks get one check for each access, so that they fail only where the access itself would.
 */
export function groupAccesses(
  blocks: Block[],
  shortcuts: Shortcuts,
  exact: ReadonlySet<Block>,
): AccessGroup | undefined {
  const { stackWindow, accessGroups, simpleChecks: simple } = shortcuts;
  const window: AccessGroup = { start: Infinity, end: -Infinity, writes: false, first: undefined, simple, index: -1 };
  for (const block of blocks) {
    groupBlock(block, stackWindow ? window : undefined, accessGroups && !exact.has(block), simple);
  }
  return window.start < window.end ? window : undefined;
}
