import type { Idleness, Policy, PolicyParts, Turn } from './policy.js';
import { EntryKind, readEntry, type TurnEntry } from './turn-log.js';

export interface RecordedPolicyState {
  next: TurnEntry | undefined;
  idleness: (Idleness | undefined)[];
}

/** The executor counts its budget, and translated code its failed grabs, in 32 bits. */
const MOST_PER_RUN = 1 << 30;

/** Gives the turns of a recording. It has no rules of its own, so a replay does not depend on the live policy. */
export class RecordedPolicy implements Policy<RecordedPolicyState> {
  private state: RecordedPolicyState;

  constructor(
    private readonly parts: PolicyParts,
    private readonly log: Uint8Array,
  ) {
    this.state = { next: readEntry(log), idleness: [] };
  }

  /** Whether the machine has run on where the recording ends, or goes on only with an input. */
  get isOverrun(): boolean {
    return this.stepsToNext < 0;
  }

  /** Moves past the entry for an input or a reset. False if the recording has none here, or nothing after it. */
  passChange(): boolean {
    const { state } = this;
    if (state.next?.kind !== EntryKind.CHANGE || this.stepsToNext > 0) return false;
    state.next = readEntry(this.log, state.next);
    return state.next !== undefined;
  }

  beginTurn(): Turn | undefined {
    const { state } = this;
    const entry = this.dueChoice();
    if (!entry) return undefined;
    state.next = readEntry(this.log, entry);
    state.idleness[this.parts.progress.lastHart] = entry.idleness;
    if (entry.kind !== EntryKind.TURN) return undefined;
    const { hart, stepsPerTick } = entry;
    state.idleness[hart] = undefined;
    return { hart, stepsPerTick, length: Infinity, used: 0, grabsLeft: MOST_PER_RUN, endsAt: 0, isCut: false };
  }

  run(turn: Turn, budget: number): number {
    const { executor, harts } = this.parts;
    // At the end it allows one more step, so that the machine leaves the recording at a step, not when the host asks.
    return executor.run(harts[turn.hart], Math.min(budget, Math.max(this.stepsToNext, 1), MOST_PER_RUN));
  }

  tryToEnd(): boolean {
    return this.dueChoice() !== undefined;
  }

  idlenessOf(hart: number): Idleness | undefined {
    return this.state.idleness[hart];
  }

  wakeAll(): void {
    this.state.idleness = [];
  }

  reset(): void {
    this.wakeAll();
  }

  save(): RecordedPolicyState {
    return structuredClone(this.state);
  }

  restore(state: RecordedPolicyState): void {
    this.state = structuredClone(state);
  }

  private get stepsToNext(): number {
    const { next } = this.state;
    return next ? next.step - this.parts.progress.steps : -1;
  }

  private dueChoice(): TurnEntry | undefined {
    const { next } = this.state;
    return next?.kind === EntryKind.CHANGE || this.stepsToNext > 0 ? undefined : next;
  }
}
