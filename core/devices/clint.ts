// The CLINT: chapter 9 of SiFive's FU540-C000 Manual. `mtime` and `mtimecmp` are also in section 3.2.1 of the RISC-V
// Privileged Architecture (version 20211203).
import type { Alarm, Clock } from '../clock.js';
import type { Hart } from '../cpu/hart.js';
import { Interrupt } from '../cpu/privileged.js';
import { type Device, readPart, writePart } from './device.js';

const MSIP = 0x0000;
const MTIMECMP = 0x4000;
const MTIME = 0xbff8;

interface ClintState {
  compare: bigint[];
}

/** The core-local interruptor: machine timer and software interrupts. */
export class Clint implements Device<ClintState> {
  state: ClintState = { compare: [] };
  private readonly timers: Alarm[];

  constructor(
    private readonly harts: readonly Hart[],
    private readonly clock: Clock,
  ) {
    this.timers = harts.map((hart) => clock.createAlarm(() => this.updateTimer(hart)));
  }

  reset(): void {
    this.state = { compare: this.harts.map(() => 0n) };
    this.setTime(0n);
  }

  accepts(offset: number, size: number): boolean {
    return offset % size === 0 && (size === 4 || (size === 8 && offset >= MTIMECMP));
  }

  read(offset: number): bigint {
    if (offset < MTIMECMP) return (this.harts[(offset - MSIP) >> 2]?.raisedInterrupts ?? 0) & Interrupt.MSI ? 1n : 0n;
    return readPart(
      offset >= MTIME ? this.harts[0].time : (this.state.compare[(offset - MTIMECMP) >> 3] ?? 0n),
      offset,
    );
  }

  write(offset: number, size: number, value: bigint): void {
    if (offset < MTIMECMP) {
      this.harts[(offset - MSIP) >> 2]?.setInterruptLine(Interrupt.MSI, (value & 1n) === 1n);
    } else if (offset >= MTIME) {
      this.setTime(writePart(this.harts[0].time, offset, size, value));
    } else {
      const hart = this.harts[(offset - MTIMECMP) >> 3];
      if (!hart) return;
      this.state.compare[hart.id] = writePart(this.state.compare[hart.id], offset, size, value);
      this.updateTimer(hart);
    }
  }

  private setTime(time: bigint): void {
    for (const hart of this.harts) {
      hart.timeOffset = time - BigInt(this.clock.now);
      hart.updateSupervisorTimer();
      this.updateTimer(hart);
    }
  }

  private updateTimer(hart: Hart): void {
    hart.setInterruptLine(Interrupt.MTI, this.timers[hart.id].dueOrSchedule(hart.clockAt(this.state.compare[hart.id])));
  }
}
