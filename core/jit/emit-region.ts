// Pass 7: lays the blocks out as nested WebAssembly, along the dominator tree, with the budget checks and exits.
import { PC, SP } from '../cpu/state.js';
import { BUDGET_AT } from '../layout.js';
import { br, type Code, type Label, loop, rarely, block as wasmBlock, when } from '../wasm/code.js';
import type { FunctionSource } from '../wasm/module.js';
import { i32, i64, local, UNREACHABLE } from '../wasm/ops.js';
import type { BulkLoop } from './bulk-loops.js';
import { CONTINUE, NEW_REGIME } from './dispatcher.js';
import { BULK_LOCALS, emitBulk } from './emit-bulk.js';
import { emitStep, firstOperand, secondOperand, setKnownResult } from './emit-step.js';
import { emitSupervisorReturn, emitSystemCall } from './emit-traps.js';
import { type BailOut, Local, loadSlot, localTypes, plus, storeSlot, writeBack } from './frame.js';
import { type AccessGroup, type Block, changesRegime, type Exit, membersOf, Step } from './graph.js';
import { dataTag, emitTlbCheck } from './tlb-check.js';

/** A return to JavaScript, with the registers stored. The rest of what the exit means is kept here, not in code. */
export interface SlowExit {
  readonly reason: 'budget' | 'cold' | 'interpret' | 'stack';
  readonly pc: bigint;
  /** Steps that the block was charged for and did not take. */
  readonly refund: number;
  /** The check that failed, as distances from a register. */
  readonly range?: { register: number; start: number; end: number; writes: boolean };
}

export interface RegionPlan {
  blocks: Block[];
  loadedOnEntry: number;
  stackWindow: AccessGroup | undefined;
  bulkLoops: ReadonlyMap<Block, BulkLoop>;
  simpleChecks: boolean;
}

const BUDGET = local.get(Local.BUDGET);

class RegionEmitter {
  readonly exits: SlowExit[] = [];
  groups = BULK_LOCALS;
  private readonly out: Label = {};
  /** The registers whose locals are newer than the hart's state, at the point being emitted. */
  private dirty = 0;

  constructor(
    private readonly plan: RegionPlan,
    private readonly firstExitNumber: number,
  ) {}

  emit(): Code {
    const { blocks, loadedOnEntry, stackWindow } = this.plan;
    return [
      local.set(Local.BUDGET, i32.load(i32.const(BUDGET_AT))),
      Array.from(membersOf(loadedOnEntry), (register) => local.set(register, loadSlot(register))),
      local.set(Local.ENTRY_SP, local.get(SP)),
      wasmBlock(this.out, [stackWindow ? this.checkStack(stackWindow) : [], this.tree(blocks[0]), UNREACHABLE]),
      i32.store(i32.const(BUDGET_AT), BUDGET),
      local.get(Local.RESULT),
    ];
  }

  private checkStack({ start, end, writes, simple }: AccessGroup): Code {
    const { pc } = this.plan.blocks[0].steps[0];
    const exit = this.slowExit({ reason: 'stack', pc, refund: 0, range: { register: SP, start, end, writes } });
    const check = { address: plus(local.get(SP), start), length: end - start, tag: dataTag(writes), simple };
    return emitTlbCheck(check, Local.STACK_WINDOW, (missed) => rarely(missed, exit));
  }

  /** A block and all that it dominates. A block is its own label as a merge; its list of steps is its label as a loop. */
  private tree(block: Block): Code {
    const bulkLoop = this.plan.bulkLoops.get(block);
    let code: Code = [bulkLoop ? emitBulk(bulkLoop, this.plan.simpleChecks) : [], this.body(block)];
    for (const merge of block.merges) code = [wasmBlock(merge, code), this.tree(merge)];
    return block.backPredecessors.length > 0 ? loop(block.steps, code) : code;
  }

  private body(block: Block): Code {
    const { steps } = block;
    this.dirty = block.dirty;
    const overdrawn = i32.lt_s(local.tee(Local.BUDGET, i32.sub(BUDGET, i32.const(steps.length))), i32.const(0));
    const code = [rarely(overdrawn, this.slowExit({ reason: 'budget', pc: steps[0].pc, refund: steps.length }))];
    for (const [position, step] of steps.entries()) {
      code.push(this.step(block, step, steps[position + 1], steps.length - position - 1));
    }
    return code;
  }

  private step(block: Block, step: Step, following: Step | undefined, stepsLeft: number): Code {
    const { instruction, next, taken } = step;
    const { translation } = instruction.operation;
    const goTo = (target: Step | Exit | undefined): Code =>
      target === undefined || target === following ? [] : this.edge(block, target, stepsLeft);
    if (translation.kind === 'branch') {
      const condition = translation.emit(firstOperand(step), secondOperand(step));
      // The side that stays in this block, else one that stays in the region, comes last.
      const swapped = following ? taken === following : !(next instanceof Step) && taken instanceof Step;
      const [aside, onward] = swapped ? [next, taken] : [taken, next];
      const guard = aside instanceof Step || aside?.exit === 'jump' ? when : rarely;
      return [guard(swapped ? i32.eqz(condition) : condition, goTo(aside)), goTo(onward)];
    }
    if (translation.kind === 'ecall' || translation.kind === 'sret') return this.changeMode(step);
    const code = translation.kind === 'jalr' ? this.indirectJump(step, stepsLeft) : this.plainStep(step, stepsLeft);
    if (!changesRegime(instruction)) return [code, goTo(next)];
    return [code, storeSlot(PC, i64.const(step.pc + BigInt(instruction.length))), this.leave(NEW_REGIME)];
  }

  private plainStep(step: Step, stepsLeft: number): Code {
    this.groups = Math.max(this.groups, (step.group?.index ?? 0) + 1);
    const code = emitStep(step, this.bailOutOf(step, stepsLeft));
    this.dirty |= (1 << step.instruction.rd) & ~1;
    return code;
  }

  /** Such a step is the last of its block. */
  private changeMode(step: Step): Code {
    const stores = writeBack(this.dirty);
    this.dirty = 0;
    const bailOut = this.bailOutOf(step, 0);
    const { code, target } =
      step.instruction.operation.translation.kind === 'ecall'
        ? emitSystemCall(i64.const(step.pc), i32.add(BUDGET, i32.const(1)), bailOut)
        : emitSupervisorReturn(bailOut);
    return [stores, code, storeSlot(PC, target), this.leave(NEW_REGIME)];
  }

  private bailOutOf({ pc, instruction }: Step, stepsLeft: number): BailOut {
    return (condition, group) => {
      const shift = Number(instruction.imm);
      const range = group && {
        register: instruction.rs1,
        start: group.start + shift,
        end: group.end + shift,
        writes: group.writes,
      };
      return rarely(condition, this.slowExit({ reason: 'interpret', pc, refund: stepsLeft + 1, range }));
    };
  }

  private indirectJump(step: Step, stepsLeft: number): Code {
    const { a, next, instruction } = step;
    this.dirty |= (1 << instruction.rd) & ~1;
    if (next && a && !a.onStack && BigInt.asIntN(64, a.value + instruction.imm) === next.pc)
      return setKnownResult(step);
    const target = local.get(Local.ADDRESS);
    const leave = this.dispatch(i64.and(target, i64.const(-2)), stepsLeft);
    return [
      local.set(Local.ADDRESS, plus(firstOperand(step), instruction.imm)),
      setKnownResult(step),
      next ? rarely(i64.ne(target, i64.const(next.pc)), leave) : leave,
    ];
  }

  private edge(from: Block, target: Step | Exit, stepsLeft: number): Code {
    if (!(target instanceof Step)) {
      const { exit, pc } = target;
      return exit === 'jump'
        ? this.dispatch(i64.const(pc), stepsLeft)
        : this.slowExit({ reason: exit, pc, refund: stepsLeft });
    }
    const to = target.block as Block;
    const { dirty } = this;
    const stores = writeBack(dirty & ~to.dirty);
    if (to.order <= from.order) return [stores, br(to.steps)];
    if (to.forwardPredecessors.length > 1) return [stores, br(to)];
    const code = this.tree(to);
    this.dirty = dirty;
    return [stores, code];
  }

  private dispatch(pc: Code, refund: number): Code {
    return [
      storeSlot(PC, pc),
      refund > 0 ? local.set(Local.BUDGET, i32.add(BUDGET, i32.const(refund))) : [],
      this.leave(CONTINUE),
    ];
  }

  private slowExit(exit: SlowExit): Code {
    return this.leave(this.firstExitNumber + this.exits.push(exit) - 1);
  }

  private leave(result: number): Code {
    return [writeBack(this.dirty), local.set(Local.RESULT, i32.const(result)), br(this.out)];
  }
}

export function emitRegion(
  plan: RegionPlan,
  name: string,
  firstExitNumber: number,
): FunctionSource & { exits: SlowExit[] } {
  const emitter = new RegionEmitter(plan, firstExitNumber);
  const body = emitter.emit();
  return { name, body, locals: localTypes(emitter.groups), exits: emitter.exits };
}
