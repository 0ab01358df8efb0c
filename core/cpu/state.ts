// A hart's state is an array of 64-bit slots. Slots 0 to 31 are the integer registers.

export const PC = 32;

export const Slot = {
  MODE: 33,
  MSTATUS: 34,
  MEDELEG: 35,
  MIDELEG: 36,
  MIE: 37,
  /** The bits of `mip` that software sets. */
  MIP: 38,
  /** The bits of `mip` that devices drive. */
  INTERRUPT_LINES: 39,
  MTVEC: 40,
  MCOUNTEREN: 41,
  MENVCFG: 42,
  MSCRATCH: 43,
  MEPC: 44,
  MCAUSE: 45,
  MTVAL: 46,
  STVEC: 47,
  SCOUNTEREN: 48,
  SENVCFG: 49,
  SSCRATCH: 50,
  SEPC: 51,
  SCAUSE: 52,
  STVAL: 53,
  SATP: 54,
  STIMECMP: 55,
  MCOUNTINHIBIT: 56,
  /** A counter's distance from the retired count, or its value while it is inhibited. */
  MCYCLE: 57,
  MINSTRET: 58,
  /** The address of the last `lr`, or NO_RESERVATION. */
  RESERVATION: 59,
  FCSR: 61,
  PMPCFG0: 62,
  PMPADDR0: 64,
  F0: 80,
} as const;

/** Slots from here on are the emulator's working storage, and no part of the machine's state. */
export const STATE_SLOTS = 112;

export const NEXT_PC = STATE_SLOTS;
/** The instruction's immediate. It is read like a register, so that `add` and `addi` share one definition. */
export const IMMEDIATE = STATE_SLOTS + 1;
/** The virtual address and the zero-extended data of a memory access. */
export const ADDRESS = STATE_SLOTS + 2;
export const DATA = STATE_SLOTS + 3;

/** The bits of `sstatus` that translated code must leave to the interpreter to change. */
export const STATUS_GATE = STATE_SLOTS + 4;

/** The same for `satp`: the bits that would select a mode that we lack. */
export const SATP_GATE = STATE_SLOTS + 5;

export const SLOT_COUNT = STATE_SLOTS + 6;

export const NO_RESERVATION = -1n;

export const RA = 1;
export const SP = 2;
export const A0 = 10;
/** Holds a system call's number. */
export const A7 = 17;

// biome-ignore format: eight to a row
export const REGISTER_NAMES: readonly string[] = [
  'zero', 'ra', 'sp', 'gp', 'tp', 't0', 't1', 't2',
  's0', 's1', 'a0', 'a1', 'a2', 'a3', 'a4', 'a5',
  'a6', 'a7', 's2', 's3', 's4', 's5', 's6', 's7',
  's8', 's9', 's10', 's11', 't3', 't4', 't5', 't6',
];

// biome-ignore format: eight to a row
export const FLOAT_REGISTER_NAMES: readonly string[] = [
  'ft0', 'ft1', 'ft2', 'ft3', 'ft4', 'ft5', 'ft6', 'ft7',
  'fs0', 'fs1', 'fa0', 'fa1', 'fa2', 'fa3', 'fa4', 'fa5',
  'fa6', 'fa7', 'fs2', 'fs3', 'fs4', 'fs5', 'fs6', 'fs7',
  'fs8', 'fs9', 'fs10', 'fs11', 'ft8', 'ft9', 'ft10', 'ft11',
];
