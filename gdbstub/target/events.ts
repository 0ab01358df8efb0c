import type { DebugStop } from '../../core/cpu/executor.js';
import type { Hart } from '../../core/cpu/hart.js';
import type { Stop } from '../../core/machine.js';

/** How a debugger wants the machine to move. */
export interface Motion {
  /** Stop when this hart has taken, or taken back, one step. */
  stepped?: Hart;
  /** Scheduler locking: the harts that may run. The past cannot be changed, so there they are those that may stop. */
  only?: readonly number[];
  holdsInterrupts?: boolean;
}

export type StopEvent =
  | DebugStop
  | { reason: 'step' | 'interrupt'; hart: number }
  /** History goes no further. */
  | { reason: 'edge'; edge: 'begin' | 'end'; hart: number }
  | { reason: 'exit'; code: number };

/** Long work that yields every few milliseconds, so that the host stays responsive and can abandon it. */
export type Job<Result> = Generator<void, Result>;

/** Whether the debugger is to hear of a stop. A step passes over a breakpoint at its start. */
export function concerns({ only, stepped }: Motion, stop: Stop): stop is DebugStop {
  if (stop.reason !== 'breakpoint' && stop.reason !== 'watchpoint') return false;
  if (stop.reason === 'breakpoint' && stop.hart === stepped?.id) return false;
  return only?.includes(stop.hart) ?? true;
}
