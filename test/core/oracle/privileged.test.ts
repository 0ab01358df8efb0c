import { test } from 'vitest';
import { CSRS } from '../../../core/cpu/csr-table.js';
import { Status } from '../../../core/cpu/privileged.js';
import { Dice, hex, times } from './dice.js';
import { attempt, expectSameAsQemu, inMode, MACHINE, SUPERVISOR, USER } from './guest.js';

const MODES = [USER, SUPERVISOR, MACHINE];
const XLEN_FIELDS = 0xa_0000_0000n;
const QUIET_TIMER = 'li a0, 0x2004000; li a1, -1; sd a1, (a0)';

const someOf = (dice: Dice, ...bits: number[]) => bits.reduce((all, bit) => all | (dice.oneIn(2) ? bit : 0), 0);
const setStatus = (bits: number) => `setcsr mstatus, ${hex(XLEN_FIELDS | BigInt(bits))}`;

test('CSRs keep the same bits of what is written, set and cleared', () => {
  const dice = new Dice();
  // Values stay within what both must accept; test/core/isa has the fields that QEMU does not legalise.
  const statusBits = 0x7c61aan;
  const legal = {
    fflags: -1n,
    frm: -1n,
    fcsr: -1n,
    mscratch: -1n,
    sscratch: -1n,
    mtval: -1n,
    stval: -1n,
    mcause: -1n,
    scause: -1n,
    mepc: ~1n,
    sepc: ~1n,
    mtvec: ~2n,
    stvec: ~2n,
    medeleg: 0xb3ffn,
    mideleg: 0xaaan,
    mie: 0xaaan,
    mip: 0xaaan,
    sie: 0xfffn,
    sip: 0xfffn,
    mcounteren: 0xffff_ffffn,
    scounteren: 0xffff_ffffn,
    stimecmp: -1n,
    pmpaddr3: (1n << 54n) - 1n,
    pmpcfg0: 0x1d1d_1d1d_1d1d_1d1dn,
    satp: 0x8fff_ffff_ffff_ffffn,
    mstatus: statusBits & ~8n,
    sstatus: statusBits,
  };
  const views = 'mstatus, sstatus, mie, sie, mip, sip';
  const cases = Object.entries(legal).flatMap(([csr, mask]) =>
    times(6, () => {
      const steps = times(
        4,
        () => `li a0, ${hex(dice.bits(64) & mask)}; ${dice.pick(['csrrw', 'csrrs', 'csrrc'])} a1, ${csr}, a0; log a1`,
      );
      const before = `${QUIET_TIMER}; ${setStatus(Status.FS)}; setcsr mideleg, ${dice.bits(12) & 0x222n}; csrw ${csr}, zero`;
      return { name: `${csr}: ${steps.join('; ')}`, code: `${before}\n${steps.join('\n')}\nlogcsr ${csr}, ${views}` };
    }),
  );
  expectSameAsQemu(cases);
});

test('each CSR is open to the same modes', () => {
  const dice = new Dice();
  // QEMU has 16 of the 29 event counters.
  const present = CSRS.filter(({ name }) => !/hpm\D+(19|2\d|3\d)$/.test(name)).map(({ number }) => number);
  const absent = [0x000, 0x004, 0x102, 0x310, 0x3a1, 0x5c0, 0x7b0, 0x7c0, 0xb01, 0xb80, 0xc80, 0xfff];
  const cases = [...present, ...absent].flatMap((number) =>
    MODES.flatMap((mode) =>
      times(number >> 10 === 3 ? 3 : 1, () => {
        const gates = `setcsr mcounteren, ${dice.bits(32)}; setcsr scounteren, ${dice.bits(32)}; ${setStatus(someOf(dice, Status.TVM, Status.FS))}`;
        const access = number >> 10 === 3 && dice.oneIn(3) ? `csrw ${hex(number)}, a0` : `csrr a0, ${hex(number)}`;
        return { name: `${access} in mode ${mode} after ${gates}`, code: `${gates}\n${inMode(mode, access)}` };
      }),
    ),
  );
  expectSameAsQemu(cases);
});

test('exceptions go to the same handler with the same cause, pc, tval and status', () => {
  const dice = new Dice();
  const faults = [
    'ecall',
    '.word 0',
    '.word 0xffffffff',
    '.half 0x8000, 1',
    'csrr a0, mscratch',
    'csrr a0, satp',
    'sfence.vma',
    'sfence.vma a0, a1',
    'fmv.x.d a0, f0',
    'frcsr a0',
    '.word 0x02005053',
    'ld a0, 8(zero)',
    'sw a0, -4(zero)',
    'li a0, 0x90000000; lbu a0, 3(a0)',
    'li a0, 0x90000000; jr a0',
    'li a0, 0x80800001; lr.w a0, (a0)',
  ];
  const cases = times(300, () => {
    const [mode, fault] = [dice.pick(MODES), dice.pick(faults)];
    const status = setStatus(
      someOf(dice, Status.SIE, Status.SPIE, Status.MPIE, Status.SPP, Status.TVM, Status.FS, Status.SUM),
    );
    const before = `${status}; setcsr medeleg, ${hex(dice.bits(9))}`;
    return { name: `${fault} in mode ${mode} after ${before}`, code: `${before}\n${inMode(mode, fault)}` };
  });
  expectSameAsQemu(cases);
});

test('sret, mret and wfi obey the mode and the trap bits', () => {
  const dice = new Dice();
  const cases = times(200, () => {
    const [mode, instruction] = [dice.pick(MODES), dice.pick(['sret', 'mret', 'wfi'])];
    const status = setStatus(someOf(dice, Status.SIE, Status.SPIE, Status.SPP, Status.TSR, Status.TW));
    // An interrupt that is pending but masked ends the wait.
    const wake = instruction === 'wfi' && mode === MACHINE ? 'csrsi mip, 2; csrsi mie, 2' : '';
    const waits = instruction === 'wfi' && mode === SUPERVISOR;
    const code = `${status}; ${wake}; ${waits ? `li a0, ${Status.TW}; csrs mstatus, a0` : ''}
      la a0, 1f; csrw sepc, a0
      ${inMode(mode, `${mode === MACHINE ? 'csrw mepc, a0' : ''}; ${instruction}; ecall; 1:`)}`;
    return { name: `${instruction} in mode ${mode} after ${status}`, code };
  });
  expectSameAsQemu(cases);
});

test('a pending interrupt is masked, delegated and vectored alike', () => {
  const dice = new Dice();
  const vectors = `j 2f; .balign 64; 1: ${times(12, (n) => `j 1${n}f`).join(';')}
    ${times(12, (n) => `1${n}: li t6, ${n}; log t6; la t6, machine_trap; jr t6`).join('\n')}
    2: la a0, 1b + 1; csrw mtvec, a0`;
  const cases = times(200, () => {
    const [mode, line] = [dice.pick(MODES), dice.pick([1, 3, 5, 7, 9])];
    const raise = `li a0, 0x2000000; li a1, ${Number(line === 3)}; sw a1, (a0); li a0, 0x2004000; li a1, ${line === 7 ? 0 : -1}; sd a1, (a0)`;
    const before = `setcsr mideleg, ${dice.bits(12) & 0x222n}; setcsr mie, ${dice.oneIn(5) ? 0 : 0xaaa}; setcsr mip, ${1 << line}; ${setStatus(someOf(dice, Status.SIE, Status.MPIE))}`;
    const code = `${dice.oneIn(4) ? vectors : ''}\n${raise}; ${before}\n${inMode(mode, 'nop')}`;
    return { name: `interrupt ${line} in mode ${mode} after ${before}`, code };
  });
  expectSameAsQemu(cases);
});

test('mstatus.FS turns dirty alike', () => {
  const uses = [
    'fmv.d.x f1, zero',
    'fmv.x.d a0, f1',
    'fsd f1, (s11)',
    'flw f1, (a1)',
    'frcsr a0',
    'fsflagsi 1',
    'fsrmi 5; fadd.d f1, f1, f1',
  ];
  const cases = uses.flatMap((use) =>
    times(4, (state) => ({
      name: `${use} with FS ${state}`,
      code: `${setStatus(state << 13)}; auipc a1, 0\n${attempt(use)}\nlogcsr mstatus, sstatus`,
    })),
  );
  expectSameAsQemu(cases);
});
