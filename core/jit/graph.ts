// What the translator's passes share: a region as a graph of steps and blocks.
import { csrByNumber, numberPermits } from '../cpu/csr-table.js';
import { Mode } from '../cpu/privileged.js';
import { Slot } from '../cpu/state.js';
import type { Instruction } from '../isa/instruction.js';

/** A way out of the region, to the instruction at `pc`. */
export interface Exit {
  readonly pc: bigint;
  /**
   * `jump` goes on through the dispatcher. `cold` leads to code that had never run, and the region is rebuilt if it
   * is taken often. `interpret` stands before an instruction that only the interpreter has.
   */
  readonly exit: 'jump' | 'cold' | 'interpret';
}

/** A value that is the same on every path: a constant, or the stack pointer at entry plus a constant. */
export interface Known {
  readonly onStack: boolean;
  readonly value: bigint;
}

/** Accesses that share one TLB check, because they lie at fixed distances from the first of them. */
export interface AccessGroup {
  /** The bytes covered, relative to the first access's address, or for the stack window to the stack pointer. */
  start: number;
  end: number;
  writes: boolean;
  first: Step | undefined;
  /** Its check is a simple one: see `TlbCheck`. */
  readonly simple: boolean;
  /** Which of its block's groups it is. */
  readonly index: number;
}

/** One instruction, in one chain of inlined calls. */
export class Step {
  /** `decoded` with x0 in place of each floating-point register, because the passes follow only integer ones. */
  readonly instruction: Instruction;
  /** Where control goes: for a branch when it is not taken, for `jalr` when the guess of its target holds. */
  next: Step | Exit | undefined;
  taken: Step | Exit | undefined;
  predecessors = 0;
  /** Set on the first step of a block. */
  block: Block | undefined;
  /** From `known-values`: what the source registers hold, and the result. */
  a: Known | undefined;
  b: Known | undefined;
  result: Known | undefined;
  /** From `access-groups`: the check that covers the step's access, and where in it the access lies. */
  group: AccessGroup | undefined;
  distance = 0;

  constructor(
    readonly pc: bigint,
    readonly decoded: Instruction,
  ) {
    this.instruction = withoutFloatRegisters(decoded);
  }
}

function withoutFloatRegisters(instruction: Instruction): Instruction {
  const { operation, rd, rs1, rs2 } = instruction;
  const { floatRegisters, translation } = operation;
  if (!floatRegisters) return instruction;
  return {
    ...instruction,
    rd: floatRegisters.rd ? 0 : rd,
    rs1: floatRegisters.sources && translation.kind !== 'float-store' ? 0 : rs1,
    rs2: floatRegisters.sources ? 0 : rs2,
  };
}

/** Steps that are entered only at the first. Any of them may leave the region, but only the last leads to a block. */
export class Block {
  readonly steps: Step[] = [];
  successors: Block[] = [];
  /** From `control-flow`. Blocks are numbered so that only an edge that closes a loop goes backwards. */
  order = -1;
  readonly forwardPredecessors: Block[] = [];
  readonly backPredecessors: Block[] = [];
  dominator: Block | undefined;
  /** The blocks that it dominates directly and that have several ways in, in order. */
  readonly merges: Block[] = [];
  /** From `registers`: the set whose locals are newer than the hart's state on entry. */
  dirty = 0;

  get last(): Step {
    return this.steps[this.steps.length - 1];
  }
}

/** The shortcuts that a translation may take. One is turned off when it kept failing in an earlier translation. */
export interface Shortcuts {
  /** One TLB check on entry for all accesses near the stack pointer. */
  stackWindow: boolean;
  /** One TLB check for neighbouring accesses in a block. */
  accessGroups: boolean;
  /** TLB checks that know nothing of the overflow table or of data spans. */
  simpleChecks: boolean;
}

export function isTranslatable({ operation: { translation }, imm, rs1 }: Instruction, mode: number): boolean {
  if (translation.kind === 'sfence' || translation.kind === 'sret') return mode !== Mode.USER;
  if (translation.kind === 'ecall') return mode === Mode.USER;
  if (translation.kind !== 'csr') return translation.kind !== 'interpreted';
  const csr = csrByNumber(Number(imm));
  const writes = translation.writes(rs1);
  return (
    csr?.direct !== undefined && numberPermits(csr, mode, writes) && (!writes || csr.direct.writeMask !== undefined)
  );
}

/** Whether the next instruction may belong to another regime, and so to no region of this one. */
export function changesRegime({ operation: { translation }, imm, rs1 }: Instruction): boolean {
  if (translation.kind !== 'csr') return translation.kind === 'ecall' || translation.kind === 'sret';
  return translation.writes(rs1) && csrByNumber(Number(imm))?.direct?.slot === Slot.SATP;
}

/** The integer registers that an instruction reads, as a set. */
export function sourcesOf({ rs1, rs2, operation: { translation } }: Instruction): number {
  if (translation.kind === 'csr' && translation.immediate) return 0;
  return ((1 << rs1) | (rs2 < 32 ? 1 << rs2 : 0)) & ~1;
}

const READS_ONLY = ['load', 'float-load', 'lr'];

export function accessOf({ operation: { translation } }: Instruction): { size: number; writes: boolean } | undefined {
  if (!('size' in translation)) return undefined;
  return { size: translation.size, writes: !READS_ONLY.includes(translation.kind) };
}

export function* membersOf(set: number): Generator<number> {
  for (let rest = set; rest !== 0; rest &= rest - 1) yield 31 - Math.clz32(rest & -rest);
}
