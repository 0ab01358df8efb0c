import type { DebugPoints, Watchpoint } from '../../core/cpu/debug-points.js';

export type Point = Watchpoint | { kind: 'breakpoint'; address: bigint; length: number };

const MAX_POINTS = 4096;

const keyOf = ({ kind, address, length }: Point): string => `${kind} ${address} ${kind === 'breakpoint' || length}`;

/** The breakpoints and watchpoints that gdb has set. They are removed when it leaves, and those of other owners stay. */
export class Points {
  private readonly points = new Map<string, Point>();

  constructor(private readonly debugPoints: DebugPoints) {}

  /** Adds a point, or returns false if there are too many. A packet may come twice, so a repeat changes nothing. */
  add(point: Point): boolean {
    if (this.points.has(keyOf(point))) return true;
    if (this.points.size >= MAX_POINTS) return false;
    this.points.set(keyOf(point), point);
    if (point.kind === 'breakpoint') this.debugPoints.addBreakpoint(point.address);
    else this.debugPoints.addWatchpoint(point);
    return true;
  }

  remove(point: Point): true {
    if (!this.points.delete(keyOf(point))) return true;
    if (point.kind === 'breakpoint') this.debugPoints.removeBreakpoint(point.address);
    else this.debugPoints.removeWatchpoint(point);
    return true;
  }

  clear(): void {
    for (const point of this.points.values()) this.remove(point);
  }
}
