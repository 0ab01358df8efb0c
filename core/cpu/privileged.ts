// Numbers from the Privileged Architecture ("Machine-Level CSRs", "Supervisor CSRs" and "Sv39").

export const Mode = { USER: 0, SUPERVISOR: 1, MACHINE: 3 } as const;

/** Fields in the low half of `mstatus`. */
export const Status = {
  SIE: 1 << 1,
  MIE: 1 << 3,
  SPIE: 1 << 5,
  MPIE: 1 << 7,
  SPP: 1 << 8,
  MPP: 3 << 11,
  FS: 3 << 13,
  MPRV: 1 << 17,
  SUM: 1 << 18,
  MXR: 1 << 19,
  TVM: 1 << 20,
  TW: 1 << 21,
  TSR: 1 << 22,
} as const;
export const SPP_SHIFT = 8;
export const MPP_SHIFT = 11;
export const STATUS_UXL = 3n << 32n;
export const STATUS_SD = -(1n << 63n);
export const STATUS_AT_RESET = 0xan << 32n;

export const SSTATUS_WRITABLE = Status.SIE | Status.SPIE | Status.SPP | Status.FS | Status.SUM | Status.MXR;

/** Bits of `mip` and `mie`. */
export const Interrupt = { SSI: 1 << 1, MSI: 1 << 3, STI: 1 << 5, MTI: 1 << 7, SEI: 1 << 9, MEI: 1 << 11 } as const;

export const Cause = {
  FETCH_MISALIGNED: 0,
  FETCH_ACCESS: 1,
  ILLEGAL_INSTRUCTION: 2,
  BREAKPOINT: 3,
  LOAD_MISALIGNED: 4,
  LOAD_ACCESS: 5,
  STORE_MISALIGNED: 6,
  STORE_ACCESS: 7,
  USER_ECALL: 8,
  SUPERVISOR_ECALL: 9,
  MACHINE_ECALL: 11,
  FETCH_PAGE_FAULT: 12,
  LOAD_PAGE_FAULT: 13,
  STORE_PAGE_FAULT: 15,
} as const;

export const ENVCFG_STCE = -(1n << 63n);

export const SatpMode = { BARE: 0, SV39: 8 } as const;

export const Pte = { V: 1, R: 2, W: 4, X: 8, U: 16, G: 32, A: 64, D: 128 } as const;

/** Kinds of access, numbered as PMP numbers its permission bits. */
export const Access = { READ: 1, WRITE: 2, FETCH: 4 } as const;
export type Access = (typeof Access)[keyof typeof Access];
