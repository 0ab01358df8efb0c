// How the debugger asks the machine to move, and the stops that it is told of.
import type { DebugStop } from '../../core/cpu/executor.js';
import type { Hart } from '../../core/cpu/hart.js';
import type { Stop } from '../../core/machine.js';

/** How a debugger wants the machine to move. */
export interface Motion {
  /** Stop when this hart has taken, or taken back, one step. */
  stepped?: Hart;
  /** The harts that may run, under gdb's scheduler locking. In the past all harts run, and only these may stop. */
  only?: readonly number[];
  /** A single step takes no interrupt. */
  holdsInterrupts?: boolean;
}

export type StopEvent =
  | DebugStop
  | { reason: 'step' | 'interrupt'; hart: number }
  /** The machine reached the start or the end of its history. */
  | { reason: 'edge'; edge: 'begin' | 'end'; hart: number }
  | { reason: 'exit'; code: number };

/** Long work that yields every few milliseconds, so that the host stays responsive and can abandon it. */
export type Job<Result> = Generator<void, Result>;

/** Whether to report a stop to the debugger. A single step passes over the breakpoint that it starts on. */
export function concerns({ only, stepped }: Motion, stop: Stop): stop is DebugStop {
  if (stop.reason !== 'breakpoint' && stop.reason !== 'watchpoint') return false;
  if (stop.reason === 'breakpoint' && stop.hart === stepped?.id) return false;
  return only?.includes(stop.hart) ?? true;
}
