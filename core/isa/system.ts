// CSR instructions (Unprivileged ISA, "Zicsr"), and those that enter and leave traps (Privileged Architecture,
// "Machine-Mode Privileged Instructions" and "Supervisor Memory-Management Fence Instruction").
import { csrByNumber, numberPermits } from '../cpu/csr-table.js';
import type { Hart } from '../cpu/hart.js';
import { Cause, Mode, Status } from '../cpu/privileged.js';
import { PC } from '../cpu/state.js';
import { illegalInstruction, returnFromMachine, returnFromSupervisor, takeException } from '../cpu/traps.js';
import { type Binary, i64 } from '../wasm/ops.js';
import { type Execute, type Operation, operation, type Translation } from './instruction.js';

function csrAccess(
  name: string,
  funct2: string,
  update: (old: bigint, source: bigint) => bigint,
  emit: Binary,
): Operation[] {
  // Setting or clearing the bits of x0, or of the immediate 0, only reads (Unprivileged ISA, "Zicsr").
  const writesWith = (rs1: number): boolean => name === 'csrrw' || rs1 !== 0;
  return [false, true].map((immediate) => {
    const execute: Execute = (x, { rd, rs1, bits }, hart) => {
      const csr = csrByNumber(bits >>> 20);
      const writes = writesWith(rs1);
      if (!csr || !numberPermits(csr, hart.mode, writes) || csr.allowed?.(hart) === false) {
        throw illegalInstruction(bits);
      }
      const old = csr.read(hart);
      if (writes) csr.write?.(hart, update(csr.readForUpdate?.(hart) ?? old, immediate ? BigInt(rs1) : x[rs1]));
      x[rd] = old;
    };
    const encoding = `${immediate ? 1 : 0}${funct2} 1110011`;
    return operation(immediate ? `${name}i` : name, 'csr', encoding, execute, {
      kind: 'csr',
      emit,
      writes: writesWith,
      immediate,
    });
  });
}

/** Refuses user mode, and supervisor mode while machine mode has set the given bit of `mstatus`. */
function requireSupervisor(hart: Hart, trapBit: number, bits: number): void {
  if (hart.mode === Mode.USER || (hart.mode === Mode.SUPERVISOR && hart.status & trapBit)) {
    throw illegalInstruction(bits);
  }
}

const fixed = (name: string, funct12: string, execute: Execute, translation?: Translation): Operation =>
  operation(name, 'none', `${funct12} 00000 000 00000 1110011`, execute, translation);

export const SYSTEM: Operation[] = [
  ...csrAccess(
    'csrrw',
    '01',
    (_, source) => source,
    (_, source) => source,
  ),
  ...csrAccess('csrrs', '10', (old, source) => old | source, i64.or),
  ...csrAccess(
    'csrrc',
    '11',
    (old, source) => old & ~source,
    (old, source) => i64.and(old, i64.xor(source, i64.const(-1))),
  ),
  fixed('ecall', '0000000 00000', (_x, _instruction, hart) => takeException(hart, Cause.USER_ECALL + hart.mode, 0n), {
    kind: 'ecall',
  }),
  fixed('ebreak', '0000000 00001', (x, _instruction, hart) => takeException(hart, Cause.BREAKPOINT, x[PC])),
  fixed(
    'sret',
    '0001000 00010',
    (_x, { bits }, hart) => {
      requireSupervisor(hart, Status.TSR, bits);
      returnFromSupervisor(hart);
    },
    { kind: 'sret' },
  ),
  fixed('mret', '0011000 00010', (_x, { bits }, hart) => {
    if (hart.mode !== Mode.MACHINE) throw illegalInstruction(bits);
    returnFromMachine(hart);
  }),
  fixed('wfi', '0001000 00101', (_x, { bits }, hart) => {
    requireSupervisor(hart, Status.TW, bits);
    if (hart.pendingInterrupts !== 0) return;
    hart.waiting = true;
    hart.platform.endTurn();
  }),
  // The TLBs follow every change of a page table by themselves, so only the privilege check is left.
  operation(
    'sfence.vma',
    'none',
    '0001001 ----- ----- 000 00000 1110011',
    (_x, { bits }, hart) => requireSupervisor(hart, Status.TVM, bits),
    { kind: 'sfence' },
  ),
];
