// The real-time clock of QEMU's `virt` board. Android's GOLDFISH-VIRTUAL-HARDWARE.TXT describes it under "Goldfish
// real-time clock", and its alarm under "Goldfish timer".
import { type Alarm, type Clock, TICKS_PER_SECOND } from '../clock.js';
import { type Device, type InterruptLine, readWords, writePart, writeWords } from './device.js';

const Register = {
  TIME_LOW: 0x00,
  TIME_HIGH: 0x04,
  ALARM_LOW: 0x08,
  ALARM_HIGH: 0x0c,
  INTERRUPT_ENABLED: 0x10,
  CLEAR_ALARM: 0x14,
  ALARM_STATUS: 0x18,
  CLEAR_INTERRUPT: 0x1c,
} as const;

const NANOSECONDS_PER_TICK = BigInt(1e9 / TICKS_PER_SECOND);

/** Times are in nanoseconds since 1970. */
interface RtcState {
  /** The time when the machine's clock was zero. */
  origin: bigint;
  /** A read of the time's low half keeps the high half here, so that the two belong together. */
  latchedHigh: bigint;
  alarm: bigint;
  alarmIsSet: boolean;
  interruptEnabled: boolean;
  interruptPending: boolean;
}

const freshState = (origin: bigint): RtcState => ({
  origin,
  latchedHigh: 0n,
  alarm: 0n,
  alarmIsSet: false,
  interruptEnabled: false,
  interruptPending: false,
});

/** It follows the machine's clock and never the host's, so a replay reads the same dates. */
export class GoldfishRtc implements Device<RtcState> {
  state: RtcState;
  private readonly timer: Alarm;

  /** `epoch` is the time at the start, in seconds since 1970. */
  constructor(
    private readonly clock: Clock,
    private readonly interrupt: InterruptLine,
    epoch: number,
  ) {
    this.state = freshState(BigInt(Math.round(epoch * 1000)) * 1_000_000n);
    this.timer = clock.createAlarm(() => this.ring());
  }

  private get time(): bigint {
    return BigInt.asUintN(64, this.state.origin + BigInt(this.clock.now) * NANOSECONDS_PER_TICK);
  }

  /** The time runs on through a reset. */
  reset(): void {
    this.state = freshState(this.state.origin);
    this.timer.schedule(Infinity);
  }

  accepts(offset: number, size: number): boolean {
    return size >= 4 && offset % size === 0;
  }

  read(offset: number, size: number): bigint {
    return readWords(offset, size, (at) => this.readRegister(at));
  }

  write(offset: number, size: number, value: bigint): void {
    writeWords(offset, size, value, (at, word) => this.writeRegister(at, word));
  }

  private readRegister(offset: number): bigint {
    const { state, time } = this;
    switch (offset) {
      case Register.TIME_LOW:
        state.latchedHigh = time >> 32n;
        return time;
      case Register.TIME_HIGH:
        return state.latchedHigh;
      case Register.ALARM_LOW:
        return state.alarm;
      case Register.ALARM_HIGH:
        return state.alarm >> 32n;
      case Register.INTERRUPT_ENABLED:
        return BigInt(state.interruptEnabled);
      case Register.ALARM_STATUS:
        return BigInt(state.alarmIsSet);
      default:
        return 0n;
    }
  }

  private writeRegister(offset: number, value: bigint): void {
    const { state, time } = this;
    switch (offset) {
      case Register.TIME_LOW:
      case Register.TIME_HIGH:
        state.origin += writePart(time, offset, 4, value) - time;
        break;
      case Register.ALARM_LOW:
      case Register.ALARM_HIGH:
        state.alarm = writePart(state.alarm, offset, 4, value);
        if (offset === Register.ALARM_LOW) this.setAlarm();
        break;
      case Register.INTERRUPT_ENABLED:
        state.interruptEnabled = (value & 1n) === 1n;
        this.updateInterrupt();
        break;
      case Register.CLEAR_ALARM:
        state.alarmIsSet = false;
        this.timer.schedule(Infinity);
        break;
      case Register.CLEAR_INTERRUPT:
        state.interruptPending = false;
        this.updateInterrupt();
    }
  }

  private setAlarm(): void {
    const ticks = Math.ceil(Number(this.state.alarm - this.time) / Number(NANOSECONDS_PER_TICK));
    this.state.alarmIsSet = true;
    if (this.timer.dueOrSchedule(this.clock.now + ticks)) this.ring();
  }

  private ring(): void {
    this.state.alarmIsSet = false;
    this.state.interruptPending = true;
    this.updateInterrupt();
  }

  private updateInterrupt(): void {
    this.interrupt(this.state.interruptPending && this.state.interruptEnabled);
  }
}
