/** `mtime` runs at 10 MHz, as on QEMU's `virt` board. */
export const TICKS_PER_SECOND = 10_000_000;

export interface Alarm {
  /** Replaces the deadline. `Infinity` cancels it. */
  schedule(deadline: number): void;
  /** Returns true if the deadline has passed. Otherwise it schedules the alarm for then. */
  dueOrSchedule(deadline: number): boolean;
  readonly isScheduled: boolean;
}

export interface ClockState {
  base: number;
  deadlines: number[];
}

/** How the scheduler's current turn bears on time. */
export interface TurnTiming {
  ticksIntoTurn(): number;
  alarmScheduled(deadline: number): void;
}

/** Guest time in ticks, and the alarms that wait on it. It only moves with instructions and with recorded inputs. */
export class Clock {
  /** The time when the current turn began, with its fraction. */
  private base = 0;
  private deadlines: number[] = [];
  private readonly callbacks: (() => void)[] = [];
  /** The earliest deadline, or `Infinity`. */
  nextAlarm = Infinity;

  constructor(private readonly turn: TurnTiming) {}

  get now(): number {
    return Math.floor(this.base + this.turn.ticksIntoTurn());
  }

  createAlarm(ring: () => void): Alarm {
    const index = this.callbacks.push(ring) - 1;
    this.deadlines.push(Infinity);
    const clock = this;
    return {
      schedule: (deadline) => this.setDeadline(index, deadline),
      dueOrSchedule: (deadline) => {
        const due = this.now >= deadline;
        this.setDeadline(index, due ? Infinity : deadline);
        return due;
      },
      get isScheduled(): boolean {
        return clock.deadlines[index] !== Infinity;
      },
    };
  }

  /** Moves time on, and rings the alarms that are then due. */
  advance(ticks: number): void {
    this.base += ticks;
    while (this.nextAlarm <= this.now) {
      const index = this.deadlines.indexOf(this.nextAlarm);
      this.setDeadline(index, Infinity);
      this.callbacks[index]();
    }
  }

  private setDeadline(index: number, deadline: number): void {
    // A very late deadline counts as none: guests switch a timer off in that way, and a skip to it would lose precision.
    this.deadlines[index] = deadline < 2 ** 48 ? deadline : Infinity;
    this.nextAlarm = Math.min(...this.deadlines);
    this.turn.alarmScheduled(deadline);
  }

  save(): ClockState {
    return { base: this.base, deadlines: [...this.deadlines] };
  }

  restore({ base, deadlines }: ClockState): void {
    this.base = base;
    this.deadlines = [...deadlines];
    this.nextAlarm = Math.min(...deadlines);
  }
}
