import type { Alarm, Clock } from '../clock.js';
import type { Mmu } from '../mmu/mmu.js';
import { Pmp } from './pmp.js';
import { Interrupt, Mode, SSTATUS_WRITABLE, STATUS_AT_RESET, Status } from './privileged.js';
import { NO_RESERVATION, PC, SATP_GATE, SLOT_COUNT, Slot, STATE_SLOTS, STATUS_GATE } from './state.js';

/** What a hart needs from the machine around it. */
export interface Platform {
  readonly mmu: Mmu;
  readonly clock: Clock;
  /** The steps that the hart took in the run now in progress. */
  stepsInFlight(hart: Hart): number;
  /** Says that the hart waits, in `wfi` or for a lock, so that the scheduler may end its turn after this instruction. */
  endTurn(): void;
  trapTaken(hart: Hart, fromMode: number): void;
  /** A set of `Watched`. Translated code makes the other changes of mode, with no call of `trapTaken` or `returnedToUser`. */
  watched(): number;
  /** In place of `trapTaken`, with the word index of the call's note. */
  callTranslated(hart: Hart, note: number): void;
  returnedToUser(hart: Hart): void;
  userRunChanged(hart: Hart, running: boolean): void;
  notice(text: string): void;
}

export interface HartState {
  slots: BigInt64Array;
  steps: number;
  traps: number;
  volatileReads: number;
  interruptsHeld: boolean;
  waiting: boolean;
  timeOffset: bigint;
}

export const RESET_VECTOR = 0x1000;

/** The bits of `sstatus` whose change needs no other work, as long as no interrupt is pending. */
const HARMLESS_STATUS = Status.SIE | Status.SPIE | Status.SPP;

/**
 * One hardware thread: its registers, and which interrupts they let through (Privileged Architecture, "Machine Interrupt
 * Registers").
 */
export class Hart {
  /** The slots of `state.ts`. The array changes when the hart starts or stops running, so do not keep it. */
  x: BigInt64Array;
  /** The same slots as halves, low first, for code that must not allocate. */
  words: Int32Array;
  pmp: Pmp;
  /** Instructions attempted plus interrupts taken, up to the last finished run. */
  steps = Number.NaN;
  traps = 0;
  /** Stalled in `wfi`. */
  waiting = false;
  /** The next step takes an interrupt. */
  interruptReady = false;
  /** Set by a debugger that steps with interrupts held off. */
  interruptsHeld = false;
  /** Counts reads of what changes by itself (clocks, counters, devices). A loop that makes one is not idle. */
  volatileReads = 0;
  /** How far `mtime` is ahead of the clock, after a reset or a write to it. */
  timeOffset = 0n;

  private readonly home = new BigInt64Array(SLOT_COUNT);
  private readonly homeWords = new Int32Array(this.home.buffer);
  private readonly supervisorTimer: Alarm;

  constructor(
    readonly id: number,
    readonly platform: Platform,
  ) {
    // Having held a NaN, the field is a double from the start. V8 would otherwise recompile all its users at 2^31.
    this.steps = 0;
    this.x = this.home;
    this.words = this.homeWords;
    this.pmp = new Pmp(this.x);
    this.supervisorTimer = platform.clock.createAlarm(() => this.updateSupervisorTimer());
  }

  reset(): void {
    this.x.fill(0n);
    this.x[PC] = BigInt(RESET_VECTOR);
    this.x[Slot.MSTATUS] = STATUS_AT_RESET;
    this.x[SATP_GATE] = 7n << 60n;
    this.x[Slot.RESERVATION] = NO_RESERVATION;
    this.x[Slot.MCYCLE] = this.x[Slot.MINSTRET] = BigInt(-this.retired);
    this.waiting = false;
    this.pmp = new Pmp(this.x);
    this.enterMode(Mode.MACHINE, 0);
    this.updateSupervisorTimer();
  }

  /** Moves the state into other storage, or with no arguments back into its own. */
  moveState(x: BigInt64Array = this.home, words: Int32Array = this.homeWords): void {
    words.set(this.words);
    this.x = x;
    this.words = words;
  }

  get pc(): bigint {
    return BigInt.asUintN(64, this.x[PC]);
  }

  get mode(): number {
    return this.words[Slot.MODE * 2];
  }

  /** The low half of `mstatus`. */
  get status(): number {
    return this.words[Slot.MSTATUS * 2];
  }

  get retired(): number {
    return this.steps + this.platform.stepsInFlight(this) - this.traps;
  }

  /** `mtime`. */
  get time(): bigint {
    return BigInt.asUintN(64, BigInt(this.platform.clock.now) + this.timeOffset);
  }

  /** What the clock will read when `mtime` reaches a value. */
  clockAt(time: bigint): number {
    return Number(BigInt.asUintN(64, time) - this.timeOffset);
  }

  get sstcEnabled(): boolean {
    return this.words[Slot.MENVCFG * 2 + 1] < 0;
  }

  /** `mip`, as software reads it. */
  get raisedInterrupts(): number {
    const bySoftware = this.words[Slot.MIP * 2] & (this.sstcEnabled ? ~Interrupt.STI : -1);
    return bySoftware | this.words[Slot.INTERRUPT_LINES * 2];
  }

  /** Raised and enabled in `mie`: what ends a `wfi`. */
  get pendingInterrupts(): number {
    return this.raisedInterrupts & this.words[Slot.MIE * 2];
  }

  /** The interrupts that the mode and the global enable bits let through. */
  get unmaskedInterrupts(): number {
    const { mode, status } = this;
    const delegated = this.words[Slot.MIDELEG * 2];
    if (mode === Mode.MACHINE) return status & Status.MIE ? ~delegated : 0;
    return mode === Mode.USER || status & Status.SIE ? -1 : ~delegated;
  }

  /** Whether the code now running has a timer interrupt enabled, and interrupts of its own level turned on. */
  get isPreemptible(): boolean {
    const enableBit = this.mode === Mode.MACHINE ? Status.MIE : Status.SIE;
    const timed = (this.words[Slot.MIE * 2] & (Interrupt.MTI | Interrupt.STI)) !== 0;
    return timed && (this.mode === Mode.USER || (this.status & enableBit) !== 0);
  }

  enterMode(mode: number, status: number): void {
    this.words[Slot.MODE * 2] = mode;
    this.words[Slot.MSTATUS * 2] = status;
    this.updateInterrupts();
    this.platform.mmu.regimeChanged(this);
  }

  setInterruptLine(line: number, raised: boolean): void {
    const lines = this.words[Slot.INTERRUPT_LINES * 2];
    this.words[Slot.INTERRUPT_LINES * 2] = raised ? lines | line : lines & ~line;
    this.updateInterrupts();
  }

  updateInterrupts(): void {
    const pending = this.interruptsHeld ? 0 : this.pendingInterrupts;
    this.interruptReady = pending !== 0 && (pending & this.unmaskedInterrupts) !== 0;
    this.words[STATUS_GATE * 2] = (SSTATUS_WRITABLE & ~HARMLESS_STATUS) | (pending ? Status.SIE : 0);
  }

  updateSupervisorTimer(): void {
    const deadline = this.sstcEnabled ? this.clockAt(this.x[Slot.STIMECMP]) : Infinity;
    this.setInterruptLine(Interrupt.STI, this.supervisorTimer.dueOrSchedule(deadline));
  }

  updatePmp(): void {
    this.pmp = new Pmp(this.x);
    this.platform.mmu.regimeChanged(this);
  }

  save(): HartState {
    const { steps, traps, volatileReads, interruptsHeld, waiting, timeOffset } = this;
    return { slots: this.x.slice(0, STATE_SLOTS), steps, traps, volatileReads, interruptsHeld, waiting, timeOffset };
  }

  restore({ slots, ...rest }: HartState): void {
    this.x.set(slots);
    Object.assign(this, rest);
    this.updatePmp();
    this.updateInterrupts();
  }
}
