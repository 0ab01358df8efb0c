// Where QEMU 7.2 cannot be the oracle, because it departs from the specification or makes another legal choice.
import { expect, test } from 'vitest';
import { Cause } from '../../../core/cpu/privileged.js';
import { attempt, inMode, logOf, SCRATCH, SUPERVISOR } from '../oracle/guest.js';

/** Each trap logs four words, the first being its cause and the third its tval. */
const trapsOf = (code: string) =>
  logOf(code).flatMap((word, at, words) => (at % 4 === 0 ? [[Number(word), Number(words[at + 2])]] : []));

test('ctzw looks at the low word only', () => {
  expect(logOf('li a0, 1 << 40; sd a0, (s11); ld a0, (s11); ctzw a0, a0; log a0')).toEqual([32n]);
});

test('an atomic update faults as a store', () => {
  const accesses = ['amoadd.w a0, a0, (a1)', 'amoswap.d a0, a0, (a1)', 'sc.w a0, a0, (a1)'];
  const code = [`li a1, 8`, attempt(accesses[0]), `li a1, ${SCRATCH + 2}`, ...accesses.map(attempt)];
  expect(trapsOf(code.join('\n'))).toEqual([
    [Cause.STORE_ACCESS, 8],
    ...accesses.map(() => [Cause.STORE_MISALIGNED, SCRATCH + 2]),
  ]);
});

test('ebreak gives its own address as tval', () => {
  const [cause, pc, tval] = logOf('ebreak');
  expect([cause, tval]).toEqual([BigInt(Cause.BREAKPOINT), pc]);
});

test('fields that cannot hold a value keep a legal one', () => {
  const code = `
    setcsr mepc, -1; setcsr mideleg, -1; setcsr medeleg, -1; setcsr pmpaddr0, -1; setcsr pmpcfg0, 0x62
    setcsr satp, 9 << 60; setcsr mstatus, 1 << 11; setcsr mstatus, 2 << 11; setcsr misa, 0
    logcsr mepc, mideleg, medeleg, pmpaddr0, pmpcfg0, satp, mstatus, misa`;
  expect(logOf(code)).toEqual([
    ...[2n ** 64n - 2n, 0x222n, 0xb3ffn, 2n ** 54n - 1n, 0n],
    ...[0n, 0xa_0000_0800n, 0x8000_0000_0014_112dn],
  ]);
});

test('interrupts that are pending together are taken in the order of the specification', () => {
  const raiseAll = 'li a0, 0x2000000; li a1, 1; sw a1, (a0); setcsr mip, 0x222';
  const enabled = [0xaaa, 0xaa2, 0x222, 0x022, 0x020];
  const code = enabled.map((mie) => `setcsr mie, ${mie}\n${inMode(SUPERVISOR, 'nop')}`);
  const causes = logOf(`${raiseAll}\n${code.join('\n')}`).filter((_, at) => at % 4 === 0);
  expect(causes.map((cause) => Number(cause - 2n ** 63n))).toEqual([3, 7, 9, 1, 5]);
});

test('a locked PMP entry binds machine mode, and cannot be changed', () => {
  const code = `
    setcsr pmpaddr0, ${SCRATCH / 4}; setcsr pmpcfg0, 0x91; setcsr pmpcfg0, 0; setcsr pmpaddr0, 0
    li a0, ${SCRATCH}; lw a1, (a0); sw a1, 4(a0); sw a1, (a0)`;
  expect(trapsOf(code)).toEqual([[Cause.STORE_ACCESS, SCRATCH]]);
});

test('the counters count retired instructions, unless inhibited', () => {
  const code = `
    csrwi minstret, 5; nop; nop; rdinstret a0
    csrwi mcountinhibit, 4; rdinstret a1; nop; rdinstret a2; sub a2, a2, a1; log a0; log a2`;
  expect(logOf(code)).toEqual([7n, 0n]);
});

test('raising a floating-point flag alone makes the state dirty', () => {
  const code = `
    setcsr mstatus, 1 << 13; li a0, -1; fmv.d.x f0, a0
    setcsr mstatus, 2 << 13; flt.d a0, f0, f0; logcsr fflags, sstatus`;
  expect(logOf(code)).toEqual([16n, 0x8000_0002_0000_6000n]);
});

test('the trigger registers say that there are no triggers', () => {
  expect(logOf('setcsr tselect, 1; setcsr tdata1, -1; logcsr tselect, tdata1, 0x7a4')).toEqual([0n, 0n, 1n]);
});

test('Sstc raises the supervisor timer interrupt at stimecmp', () => {
  const code = `
    setcsr 0x30a, 1 << 63; rdtime a0; li a1, 5000; add a0, a0, a1; csrw stimecmp, a0
    setcsr mie, 0x20; csrr a2, mip; wfi; csrr a3, mip; rdtime a1; sub a1, a1, a0
    andi a2, a2, 0x20; andi a3, a3, 0x20; log a2; log a3; log a1`;
  expect(logOf(code)).toEqual([0n, 0x20n, 0n]);
});
