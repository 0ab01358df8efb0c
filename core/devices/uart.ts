// The 16550 serial port: section 8, "Registers", of National Semiconductor's PC16550D data sheet.
import { type Alarm, type Clock, TICKS_PER_SECOND } from '../clock.js';
import type { Device, InterruptLine } from './device.js';

const Register = { DATA: 0, IER: 1, IIR_FCR: 2, LCR: 3, MCR: 4, LSR: 5, MSR: 6, SCR: 7 } as const;
const Ier = { RECEIVE: 1, TRANSMIT: 2, LINE_STATUS: 4, WRITABLE: 0x0f } as const;
const Iir = { NONE: 1, TRANSMIT: 2, RECEIVE: 4, LINE_STATUS: 6, TIMEOUT: 0x0c, FIFO_ENABLED: 0xc0 } as const;
const Fcr = { ENABLE: 1, CLEAR_RECEIVE: 2, CLEAR_TRANSMIT: 4, TRIGGER_SHIFT: 6 } as const;
const Lsr = { DATA_READY: 1, OVERRUN: 2, TRANSMITTER_EMPTY: 0x60 } as const;
const Mcr = { DTR: 1, RTS: 2, OUT1: 4, OUT2: 8, LOOPBACK: 0x10, WRITABLE: 0x1f } as const;
const LCR_DLAB = 0x80;
const MSR_LINE_UP = 0xb0;
const TRIGGER_LEVELS = [1, 4, 8, 14];
const FIFO_BYTES = 16;

/** The delay between two fills of the FIFO with typed bytes. An idle guest gets the next fill at once. */
const REFILL_TICKS = TICKS_PER_SECOND / 20;

interface UartState {
  /** Typed but not yet in the FIFO. */
  backlog: number[];
  fifo: number[];
  fifoEnabled: boolean;
  triggerLevel: number;
  /** True if the FIFO holds bytes that the guest sent to itself in loopback mode. */
  loopedBack: boolean;
  overrun: boolean;
  transmitInterrupt: boolean;
  divisor: [number, number];
  ier: number;
  lcr: number;
  mcr: number;
  scratch: number;
}

const freshState = (backlog: number[]): UartState => ({
  backlog,
  fifo: [],
  fifoEnabled: false,
  triggerLevel: 1,
  loopedBack: false,
  overrun: false,
  transmitInterrupt: false,
  divisor: [12, 0],
  ier: 0,
  lcr: 0,
  mcr: Mcr.OUT2,
  scratch: 0,
});

/** In loopback the modem outputs come back as CTS, DSR, RI and DCD. */
const mirrorOf = (mcr: number): number =>
  ((mcr & Mcr.RTS) << 3) | ((mcr & Mcr.DTR) << 5) | ((mcr & (Mcr.OUT1 | Mcr.OUT2)) << 4);

/** A 16550 serial port. It sends at once, and paces what it receives so that a paste does not flood the guest. */
export class Uart implements Device<UartState> {
  state = freshState([]);
  private readonly refillTimer: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly interrupt: InterruptLine,
    private readonly transmit: (byte: number) => void,
  ) {
    this.refillTimer = clock.createAlarm(() => this.refill());
  }

  /** Bytes that the guest has not read yet. */
  get unread(): number {
    return this.state.backlog.length + this.state.fifo.length;
  }

  private get capacity(): number {
    return this.state.fifoEnabled ? FIFO_BYTES : 1;
  }

  receive(bytes: Uint8Array): void {
    for (const byte of bytes) this.state.backlog.push(byte);
    if (!this.refillTimer.isScheduled) this.refill();
  }

  refill(): void {
    const { backlog, fifo, mcr } = this.state;
    if (backlog.length === 0 || fifo.length > 0 || mcr & Mcr.LOOPBACK) return;
    this.state.loopedBack = false;
    fifo.push(...backlog.splice(0, this.capacity));
    this.updateInterrupt();
  }

  reset(): void {
    const { fifo, backlog, loopedBack } = this.state;
    this.state = freshState(loopedBack ? backlog : [...fifo, ...backlog]);
    this.refill();
  }

  read(offset: number): bigint {
    return BigInt(this.readRegister(offset & 7));
  }

  write(offset: number, _size: number, wide: bigint): void {
    const { state } = this;
    const register = offset & 7;
    const value = Number(wide & 0xffn);
    if (register <= Register.IER && state.lcr & LCR_DLAB) state.divisor[register] = value;
    else if (register === Register.DATA) this.send(value);
    else if (register === Register.IER) this.enableInterrupts(value & Ier.WRITABLE);
    else if (register === Register.IIR_FCR) this.controlFifo(value);
    else if (register === Register.LCR) state.lcr = value;
    else if (register === Register.MCR) this.controlModem(value & Mcr.WRITABLE);
    else if (register === Register.SCR) state.scratch = value;
  }

  private readRegister(register: number): number {
    const { state } = this;
    if (register <= Register.IER && state.lcr & LCR_DLAB) return state.divisor[register];
    switch (register) {
      case Register.DATA:
        return this.takeByte();
      case Register.IER:
        return state.ier;
      case Register.IIR_FCR:
        return this.identifyInterrupt();
      case Register.LCR:
        return state.lcr;
      case Register.MCR:
        return state.mcr;
      case Register.LSR:
        return this.takeLineStatus();
      case Register.MSR:
        return state.mcr & Mcr.LOOPBACK ? mirrorOf(state.mcr) : MSR_LINE_UP;
      default:
        return state.scratch;
    }
  }

  private takeByte(): number {
    const { fifo, fifoEnabled } = this.state;
    const byte = fifo.shift();
    if (byte !== undefined && fifo.length === 0) {
      this.refillTimer.schedule(this.clock.now + (fifoEnabled ? REFILL_TICKS : REFILL_TICKS / FIFO_BYTES));
    }
    this.updateInterrupt();
    return byte ?? 0;
  }

  private takeLineStatus(): number {
    const { state } = this;
    const status = Lsr.TRANSMITTER_EMPTY | (state.fifo.length > 0 ? Lsr.DATA_READY : 0);
    if (!state.overrun) return status;
    state.overrun = false;
    this.updateInterrupt();
    return status | Lsr.OVERRUN;
  }

  private controlModem(mcr: number): void {
    const leavesLoopback = this.state.mcr & ~mcr & Mcr.LOOPBACK;
    this.state.mcr = mcr;
    if (leavesLoopback) this.refill();
  }

  /** A full FIFO loses the new byte; without a FIFO the old one is lost. */
  private loopBack(byte: number): void {
    const { state } = this;
    state.loopedBack = true;
    if (state.fifo.length >= this.capacity) state.overrun = true;
    if (!state.fifoEnabled) state.fifo = [byte];
    else if (state.fifo.length < FIFO_BYTES) state.fifo.push(byte);
  }

  private send(byte: number): void {
    if (this.state.mcr & Mcr.LOOPBACK) this.loopBack(byte);
    else this.transmit(byte);
    this.state.transmitInterrupt = true;
    this.updateInterrupt();
  }

  private enableInterrupts(ier: number): void {
    const { state } = this;
    const changed = ier ^ state.ier;
    state.ier = ier;
    if (changed & Ier.TRANSMIT) state.transmitInterrupt = (ier & Ier.TRANSMIT) !== 0;
    if (changed) this.updateInterrupt();
  }

  /** Clearing the receive FIFO keeps typed bytes, so that what came before the driver started is not lost. */
  private controlFifo(value: number): void {
    const { state } = this;
    const enabled = (value & Fcr.ENABLE) !== 0;
    if (value & Fcr.CLEAR_TRANSMIT || enabled !== state.fifoEnabled) state.transmitInterrupt = true;
    if (state.loopedBack && (value & Fcr.CLEAR_RECEIVE || enabled !== state.fifoEnabled)) state.fifo = [];
    state.fifoEnabled = enabled;
    state.triggerLevel = enabled ? TRIGGER_LEVELS[value >> Fcr.TRIGGER_SHIFT] : 1;
    this.updateInterrupt();
  }

  private identifyInterrupt(): number {
    const cause = this.interruptCause();
    if (cause === Iir.TRANSMIT) {
      this.state.transmitInterrupt = false;
      this.updateInterrupt();
    }
    return cause | (this.state.fifoEnabled ? Iir.FIFO_ENABLED : 0);
  }

  private interruptCause(): number {
    const { ier, fifo, transmitInterrupt, overrun, triggerLevel } = this.state;
    if (ier & Ier.LINE_STATUS && overrun) return Iir.LINE_STATUS;
    // Below the trigger level a real UART waits for more bytes before its timeout interrupt. Here that comes at once.
    if (ier & Ier.RECEIVE && fifo.length > 0) return fifo.length < triggerLevel ? Iir.TIMEOUT : Iir.RECEIVE;
    return ier & Ier.TRANSMIT && transmitInterrupt ? Iir.TRANSMIT : Iir.NONE;
  }

  private updateInterrupt(): void {
    this.interrupt(this.interruptCause() !== Iir.NONE);
  }
}
