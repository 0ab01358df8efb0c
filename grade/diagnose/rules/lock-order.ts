// The order in which kinds of lock have been taken, as Linux's lockdep keeps it. A cycle means that a deadlock can happen.
import type { Evidence } from '../replay/evidence.js';
import type { Stack } from '../replay/kernel-entry.js';

export interface TakenLock {
  /** The same for all locks of one array, such as "proc[].lock". Empty if the lock is in no variable. */
  kind: string;
  stack: Stack;
}

interface Nesting {
  outer: TakenLock;
  inner: TakenLock;
}

export class LockOrder {
  /** By the outer kind, and then by the inner. */
  private readonly nestings = new Map<string, Map<string, Nesting>>();

  constructor(private readonly evidence: Evidence) {}

  /** Locks of one kind nest in orders that their code chooses, such as a directory before its file, so they are let be. */
  nested(outer: TakenLock, inner: TakenLock): void {
    if (!outer.kind || !inner.kind || outer.kind === inner.kind) return;
    const inners = this.nestings.get(outer.kind) ?? new Map<string, Nesting>();
    if (inners.has(inner.kind)) return;
    const back = this.path(inner.kind, outer.kind, new Set());
    // An order that closes a cycle is not kept, so that the code which keeps the first order is never blamed.
    if (!back) {
      this.nestings.set(outer.kind, inners.set(inner.kind, { outer, inner }));
      return;
    }
    const { text } = this.evidence;
    this.evidence.ruleBroken('lock-order', inner.stack, () => ({
      summary: `${inner.kind} is taken while ${outer.kind} is held (since ${text.line(outer.stack)}), but other code takes them the other way round.`,
      mend: `Take ${inner.kind} first, or release ${outer.kind} before taking it.`,
      details: back.map((it) => `${text.line(it.inner.stack)} takes ${it.inner.kind} while ${it.outer.kind} is held.`),
    }));
  }

  private path(from: string, to: string, seen: Set<string>): Nesting[] | undefined {
    if (from === to) return [];
    if (seen.size === seen.add(from).size) return undefined;
    for (const [kind, nesting] of this.nestings.get(from) ?? []) {
      const rest = this.path(kind, to, seen);
      if (rest) return [nesting, ...rest];
    }
    return undefined;
  }
}
