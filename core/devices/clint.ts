import type { Alarm, Clock } from '../clock.js';
import type { Hart } from '../cpu/hart.js';
import { Interrupt } from '../cpu/privileged.js';
import type { Device } from './device.js';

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
    for (const hart of this.harts) this.updateTimer(hart);
  }

  read(offset: number): bigint {
    if (offset < MTIMECMP) return (this.harts[(offset - MSIP) >> 2]?.raisedInterrupts ?? 0) & Interrupt.MSI ? 1n : 0n;
    const whole =
      (offset & ~7) === MTIME ? BigInt(this.clock.now) : (this.state.compare[(offset - MTIMECMP) >> 3] ?? 0n);
    return whole >> BigInt(8 * (offset & 7));
  }

  write(offset: number, size: number, value: bigint): void {
    if (offset < MTIMECMP) {
      this.harts[(offset - MSIP) >> 2]?.setInterruptLine(Interrupt.MSI, (value & 1n) === 1n);
      return;
    }
    const hart = this.harts[(offset - MTIMECMP) >> 3];
    if (!hart) return;
    const shift = BigInt(8 * (offset & 7));
    const kept = this.state.compare[hart.id] & ~(BigInt.asUintN(8 * size, -1n) << shift);
    this.state.compare[hart.id] = BigInt.asUintN(64, kept | (value << shift));
    this.updateTimer(hart);
  }

  private updateTimer(hart: Hart): void {
    hart.setInterruptLine(Interrupt.MTI, this.timers[hart.id].dueOrSchedule(Number(this.state.compare[hart.id])));
  }
}
