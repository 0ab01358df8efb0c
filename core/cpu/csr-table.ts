// Every control and status register, one row each (Privileged Architecture, "Machine-Level CSRs", "Supervisor CSRs"
// and "Sstc"). The interpreter, translator, debugger and monitor all read this table.
import { FFLAGS_BITS, FRM_BITS, floatIsOn, markFloatDirty } from './float-state.js';
import type { Hart } from './hart.js';
import { PMP_ENTRIES, writePmpAddress, writePmpConfig } from './pmp.js';
import {
  ENVCFG_STCE,
  Interrupt,
  Mode,
  MPP_SHIFT,
  SatpMode,
  SSTATUS_WRITABLE,
  STATUS_SD,
  STATUS_UXL,
  Status,
} from './privileged.js';
import { DATA, SATP_GATE, Slot, STATUS_GATE } from './state.js';

export interface Csr {
  readonly number: number;
  readonly name: string;
  read(hart: Hart): bigint;
  /** Absent where writes are ignored, or refused because of the register's number. */
  write?(hart: Hart, value: bigint): void;
  /** What a set or clear operation starts from, where that is not what `read` gives. */
  readForUpdate?(hart: Hart): bigint;
  /** A condition on guest access beyond the privilege level in the number. */
  allowed?(hart: Hart): boolean;
  /** Present where translated code may reach the register's slot itself. */
  readonly direct?: DirectAccess;
}

export interface DirectAccess {
  slot: number;
  readMask: bigint;
  /** Absent if translated code may only read. */
  writeMask?: bigint;
  /** The slot that holds the bits which only the reference interpreter may change. */
  gate?: number;
  /** The bits of `mstatus` in `mask` must have this value. */
  status?: { mask: number; value: number };
}

const ALL = -1n;
const SUPERVISOR_INTERRUPTS = BigInt(Interrupt.SSI | Interrupt.STI | Interrupt.SEI);
const ALL_INTERRUPTS = SUPERVISOR_INTERRUPTS | BigInt(Interrupt.MSI | Interrupt.MTI | Interrupt.MEI);
const DELEGABLE_EXCEPTIONS = 0xb3ffn;
const SSTATUS_VISIBLE = BigInt(SSTATUS_WRITABLE) | STATUS_UXL | STATUS_SD;
const MSTATUS_WRITABLE = Object.values<number>(Status).reduce((all, field) => all | field);
const COUNTER_BITS = 0xffff_ffffn;
const ENVCFG_FIOM = 1n;
const FLOAT_DIRTY = { mask: Status.FS, value: Status.FS };
const Counter = { CYCLE: 0, TIME: 1, INSTRET: 2 } as const;

export const EXTENSIONS = 'IMAFDCSU';
export const ISA_STRING = 'rv64imafdc_zicsr_zifencei_zihintpause_zba_zbb_zbc_zbs_sstc';
const MISA = [...EXTENSIONS].reduce((bits, letter) => bits | (1n << BigInt(letter.charCodeAt(0) - 65)), -(1n << 63n));

function merge(hart: Hart, slot: number, mask: bigint, value: bigint): void {
  hart.x[slot] = (hart.x[slot] & ~mask) | (value & mask);
}

/** A register that only holds its value; `changed` makes it one with consequences. */
function stored(number: number, name: string, slot: number, mask = ALL, changed?: (hart: Hart) => void): Csr {
  return {
    number,
    name,
    read: (hart) => hart.x[slot],
    write(hart, value) {
      merge(hart, slot, mask, value);
      changed?.(hart);
    },
    direct: { slot, readMask: ALL, writeMask: changed ? undefined : mask },
  };
}

const constant = (number: number, name: string, value = 0n): Csr => ({ number, name, read: () => value });

const range = (first: number, end: number): number[] => Array.from({ length: end - first }, (_, i) => first + i);

const interruptsChanged = (hart: Hart): void => hart.updateInterrupts();
const timerChanged = (hart: Hart): void => hart.updateSupervisorTimer();

function writeStatus(hart: Hart, writable: number, value: bigint): void {
  let status = (hart.status & ~writable) | (Number(value & 0xffff_ffffn) & writable);
  const reservedMode = ((status >> MPP_SHIFT) & 3) === 2;
  if (reservedMode) status = (status & ~Status.MPP) | (hart.status & Status.MPP);
  merge(hart, Slot.MSTATUS, STATUS_SD, (status & Status.FS) === Status.FS ? ALL : 0n);
  hart.enterMode(hart.mode, status);
}

function counterEnabled(hart: Hart, counter: number): boolean {
  if (hart.mode === Mode.MACHINE) return true;
  const bySupervisor = hart.mode === Mode.USER ? hart.words[Slot.SCOUNTEREN * 2] : -1;
  return (((hart.words[Slot.MCOUNTEREN * 2] & bySupervisor) >> counter) & 1) === 1;
}

const isInhibited = (hart: Hart, counter: number): boolean => ((hart.words[Slot.MCOUNTINHIBIT * 2] >> counter) & 1) > 0;

/** Both counters count retired instructions: every instruction takes one cycle. */
function machineCounter(counter: number, name: string, slot: number): Required<Pick<Csr, 'write'>> & Csr {
  return {
    number: 0xb00 + counter,
    name,
    read(hart) {
      hart.volatileReads++;
      return hart.x[slot] + BigInt(isInhibited(hart, counter) ? 0 : hart.retired);
    },
    write(hart, value) {
      // The writing instruction is not counted.
      hart.x[slot] = value - BigInt(isInhibited(hart, counter) ? 0 : hart.retired + 1);
    },
  };
}

const mcycle = machineCounter(Counter.CYCLE, 'mcycle', Slot.MCYCLE);
const minstret = machineCounter(Counter.INSTRET, 'minstret', Slot.MINSTRET);

function userCounter(counter: number, name: string, read: Csr['read']): Csr {
  return { number: 0xc00 + counter, name, read, allowed: (hart) => counterEnabled(hart, counter) };
}

/** A field of `fcsr`, or all of it. */
function floatControl(number: number, name: string, lowestBit: number, width: number): Csr {
  const shift = BigInt(lowestBit);
  const mask = BigInt(2 ** width - 1) << shift;
  return {
    number,
    name,
    read: (hart) => (hart.x[Slot.FCSR] & mask) >> shift,
    write(hart, value) {
      merge(hart, Slot.FCSR, mask, value << shift);
      markFloatDirty(hart);
    },
    allowed: floatIsOn,
    direct: lowestBit > 0 ? undefined : { slot: Slot.FCSR, readMask: mask, writeMask: mask, status: FLOAT_DIRTY },
  };
}

const FLOAT_CSRS: Csr[] = [
  floatControl(0x001, 'fflags', 0, FFLAGS_BITS),
  floatControl(0x002, 'frm', FFLAGS_BITS, FRM_BITS),
  floatControl(0x003, 'fcsr', 0, FFLAGS_BITS + FRM_BITS),
];

const SUPERVISOR_CSRS: Csr[] = [
  {
    number: 0x100,
    name: 'sstatus',
    read: (hart) => hart.x[Slot.MSTATUS] & SSTATUS_VISIBLE,
    write: (hart, value) => writeStatus(hart, SSTATUS_WRITABLE, value),
    direct: { slot: Slot.MSTATUS, readMask: SSTATUS_VISIBLE, writeMask: BigInt(SSTATUS_WRITABLE), gate: STATUS_GATE },
  },
  {
    number: 0x104,
    name: 'sie',
    read: (hart) => hart.x[Slot.MIE] & hart.x[Slot.MIDELEG],
    write(hart, value) {
      merge(hart, Slot.MIE, hart.x[Slot.MIDELEG], value);
      hart.updateInterrupts();
    },
  },
  stored(0x105, 'stvec', Slot.STVEC, ~2n),
  stored(0x106, 'scounteren', Slot.SCOUNTEREN, COUNTER_BITS),
  stored(0x10a, 'senvcfg', Slot.SENVCFG, ENVCFG_FIOM),
  stored(0x140, 'sscratch', Slot.SSCRATCH),
  stored(0x141, 'sepc', Slot.SEPC, ~1n),
  stored(0x142, 'scause', Slot.SCAUSE),
  stored(0x143, 'stval', Slot.STVAL),
  {
    number: 0x144,
    name: 'sip',
    read: (hart) => BigInt(hart.raisedInterrupts) & hart.x[Slot.MIDELEG],
    write(hart, value) {
      merge(hart, Slot.MIP, hart.x[Slot.MIDELEG] & BigInt(Interrupt.SSI), value);
      hart.updateInterrupts();
    },
  },
  {
    ...stored(0x14d, 'stimecmp', Slot.STIMECMP, ALL, timerChanged),
    allowed: (hart) => hart.mode === Mode.MACHINE || (hart.sstcEnabled && counterEnabled(hart, Counter.TIME)),
    direct: undefined,
  },
  {
    number: 0x180,
    name: 'satp',
    read: (hart) => hart.x[Slot.SATP],
    write(hart, value) {
      // Kernels write it on every system call, and a shift of the BigInt would allocate.
      hart.x[DATA] = value;
      const mode = hart.words[DATA * 2 + 1] >>> 28;
      if (mode !== SatpMode.BARE && mode !== SatpMode.SV39) return;
      hart.x[Slot.SATP] = value;
      hart.platform.mmu.regimeChanged(hart);
    },
    allowed: (hart) => hart.mode === Mode.MACHINE || !(hart.status & Status.TVM),
    direct: {
      slot: Slot.SATP,
      readMask: ALL,
      writeMask: ALL,
      gate: SATP_GATE,
      status: { mask: Status.TVM | Status.MPRV, value: 0 },
    },
  },
];

const MACHINE_CSRS: Csr[] = [
  {
    number: 0x300,
    name: 'mstatus',
    read: (hart) => hart.x[Slot.MSTATUS],
    write: (hart, value) => writeStatus(hart, MSTATUS_WRITABLE, value),
  },
  constant(0x301, 'misa', MISA),
  stored(0x302, 'medeleg', Slot.MEDELEG, DELEGABLE_EXCEPTIONS),
  stored(0x303, 'mideleg', Slot.MIDELEG, SUPERVISOR_INTERRUPTS, interruptsChanged),
  stored(0x304, 'mie', Slot.MIE, ALL_INTERRUPTS, interruptsChanged),
  stored(0x305, 'mtvec', Slot.MTVEC, ~2n),
  stored(0x306, 'mcounteren', Slot.MCOUNTEREN, COUNTER_BITS),
  stored(0x30a, 'menvcfg', Slot.MENVCFG, ENVCFG_STCE | ENVCFG_FIOM, timerChanged),
  {
    number: 0x320,
    name: 'mcountinhibit',
    read: (hart) => hart.x[Slot.MCOUNTINHIBIT],
    write(hart, value) {
      const [cycles, instructions] = [mcycle.read(hart), minstret.read(hart)];
      hart.x[Slot.MCOUNTINHIBIT] = value & COUNTER_BITS & ~(1n << BigInt(Counter.TIME));
      mcycle.write(hart, cycles);
      minstret.write(hart, instructions);
    },
  },
  stored(0x340, 'mscratch', Slot.MSCRATCH),
  stored(0x341, 'mepc', Slot.MEPC, ~1n),
  stored(0x342, 'mcause', Slot.MCAUSE),
  stored(0x343, 'mtval', Slot.MTVAL),
  {
    ...stored(0x344, 'mip', Slot.MIP, SUPERVISOR_INTERRUPTS, interruptsChanged),
    read: (hart) => BigInt(hart.raisedInterrupts),
    readForUpdate: (hart) => hart.x[Slot.MIP],
    direct: undefined,
  },
  ...range(0, PMP_ENTRIES / 8).map(
    (register): Csr => ({
      number: 0x3a0 + 2 * register,
      name: `pmpcfg${2 * register}`,
      read: (hart) => hart.x[Slot.PMPCFG0 + register],
      write(hart, value) {
        writePmpConfig(hart.x, register, value);
        hart.updatePmp();
      },
    }),
  ),
  ...range(0, PMP_ENTRIES).map(
    (entry): Csr => ({
      number: 0x3b0 + entry,
      name: `pmpaddr${entry}`,
      read: (hart) => hart.x[Slot.PMPADDR0 + entry],
      write(hart, value) {
        writePmpAddress(hart.x, entry, value);
        hart.updatePmp();
      },
    }),
  ),
  // Sdtrig's way of saying that there are no triggers: the only one that can be selected has type 0.
  constant(0x7a0, 'tselect'),
  constant(0x7a1, 'tdata1'),
  constant(0x7a2, 'tdata2'),
  constant(0x7a3, 'tdata3'),
  constant(0x7a4, 'tinfo', 1n),
  constant(0xf11, 'mvendorid'),
  constant(0xf12, 'marchid'),
  constant(0xf13, 'mimpid'),
  { number: 0xf14, name: 'mhartid', read: (hart) => BigInt(hart.id) },
  constant(0xf15, 'mconfigptr'),
];

const COUNTER_CSRS: Csr[] = [
  mcycle,
  minstret,
  userCounter(Counter.CYCLE, 'cycle', mcycle.read),
  userCounter(Counter.TIME, 'time', (hart) => {
    hart.volatileReads++;
    return hart.time;
  }),
  userCounter(Counter.INSTRET, 'instret', minstret.read),
  ...range(3, 32).flatMap((counter) => [
    constant(0xb00 + counter, `mhpmcounter${counter}`),
    constant(0x320 + counter, `mhpmevent${counter}`),
    userCounter(counter, `hpmcounter${counter}`, () => 0n),
  ]),
];

export const CSRS: readonly Csr[] = [...FLOAT_CSRS, ...SUPERVISOR_CSRS, ...MACHINE_CSRS, ...COUNTER_CSRS].sort(
  (a, b) => a.number - b.number,
);

const BY_NUMBER = new Map(CSRS.map((csr) => [csr.number, csr]));
const BY_NAME = new Map(CSRS.map((csr) => [csr.name, csr]));

export const csrByNumber = (number: number): Csr | undefined => BY_NUMBER.get(number);
export const csrByName = (name: string): Csr | undefined => BY_NAME.get(name);

/** The checks that a register's number encodes. */
export function numberPermits(csr: Csr, mode: number, writes: boolean): boolean {
  return mode >= ((csr.number >> 8) & 3) && !(writes && csr.number >> 10 === 3);
}
