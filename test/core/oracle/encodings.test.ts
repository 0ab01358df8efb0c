import { test } from 'vitest';
import { OPERATIONS } from '../../../core/isa/table.js';
import { Dice, hex, times } from './dice.js';
import { type Case, expectSameAsQemu, SCRATCH } from './guest.js';

const REGISTERS = times(31, (index) => index + 1);
const SAVED = SCRATCH + 0x2000;

/**
 * `fill` points every register into a page of noise, and jumps to s10. Any trap then logs its cause, and a digest of
 * all registers and of the page. Registers of the harness are among those under test, so they are kept in CSRs.
 */
function prelude(dice: Dice): Case {
  const code = `
    j 9f
    fill:
      csrw sscratch, s11; csrw stval, ra; csrw mepc, s10
      setcsr mscratch, ${SAVED}; setcsr mstatus, 0xa00003800; setcsr fcsr, 0
      la t6, digest; csrw mtvec, t6
      ${times(32, (n) => `li t6, ${hex(dice.float(n & 1 ? 32 : 64))}; fmv.d.x f${n}, t6`).join('\n')}
      ${REGISTERS.map((n) => `li x${n}, ${SCRATCH + 0x800 + 8 * dice.below(32)}`).join('\n')}
      mret
    .balign 4
    digest:
      csrrw t6, mscratch, t6
      ${REGISTERS.map((n) => `sd x${n}, ${8 * n}(t6)`).join('\n')}
      ${times(32, (n) => `fsd f${n}, ${256 + 8 * n}(t6)`).join('\n')}
      csrr s11, sscratch; csrr ra, stval
      logcsr mcause, mepc, mscratch, fcsr
      li a0, ${SAVED}; li a1, 64; li a2, 0
      1: ld a3, (a0); rori a2, a2, 7; add a2, a2, a3; addi a0, a0, 8; addi a1, a1, -1; bnez a1, 1b
      log a2
      ret
    9: li a0, ${SCRATCH}; li a1, 0x400; li a2, ${hex(dice.bits(64) | 1n)}; mv a3, a2
      1: mul a3, a3, a2; sd a3, (a0); addi a0, a0, 8; addi a1, a1, -1; bnez a1, 1b`;
  return { name: 'prelude', code };
}

const MEMORY: Case = {
  name: 'memory after all stores',
  code: `li a0, ${SCRATCH}; li a1, 0x400; 1: ld a3, (a0); log a3; addi a0, a0, 8; addi a1, a1, -1; bnez a1, 1b`,
};

const execute = (directive: string): Case => ({
  name: directive,
  code: `la s10, 1f; la ra, 2f; j 3f; 1: ${directive}; ecall; 3: la t6, fill; jr t6; 2:`,
});

test('random 32-bit words near real instructions decode alike', () => {
  const dice = new Dice();
  // Jumps and system instructions would leave the harness, and the fence opcode has other tenants in some QEMU releases.
  const excluded = [0x63, 0x67, 0x6f, 0x73, 0x0f];
  // QEMU 7.2 reports a faulting atomic update, here one at address zero, as a load.
  const isFaultingUpdate = (word) => (word & 0xf807f) === 0x2f;
  const words = times(1200, () => {
    const { mask, match } = dice.pick(OPERATIONS);
    const word = match | (Number(dice.bits(32)) & ~mask);
    return (dice.oneIn(2) ? word ^ (1 << dice.pick([12, 13, 14, 20, 21, 22, 25, 26, 27, 28, 29, 30, 31])) : word) >>> 0;
  }).filter((word) => !excluded.includes(word & 0x7f) && !isFaultingUpdate(word));
  expectSameAsQemu([prelude(dice), ...words.map((word) => execute(`.word ${hex(word)}`)), MEMORY]);
});

test('random compressed instructions decode alike', () => {
  const dice = new Dice();
  const jumps = (half) => ((half & 3) === 1 && half >> 13 >= 5) || (half & 0xe07f) === 0x8002;
  const halves = times(1200, () => dice.below(0x10000)).filter((half) => (half & 3) !== 3 && !jumps(half));
  expectSameAsQemu([prelude(dice), ...halves.map((half) => execute(`.half ${hex(half)}, 1`)), MEMORY]);
});

test('jumps of every length land alike', () => {
  const dice = new Dice();
  const forms = { 'c.j': 11, 'c.beqz a0,': 8, 'c.bnez a1,': 8, 'jal a2,': 15, 'beq a0, a0,': 12 };
  const cases = Object.entries(forms).flatMap(([jump, bits]) =>
    times(12, (index) => {
      const gap = `.fill ${dice.below(2 ** (bits - 1) - 8)}, 2, 0`;
      const path = index & 1 ? `${jump} 1f; ${gap}; 1:` : `j 2f; 1: j 3f; ${gap}; 2: ${jump} 1b; 3:`;
      return {
        name: path,
        code: `li a0, 0; li a1, 1; li a2, 0; .option rvc; ${path}; .balign 4; .option norvc; log a2`,
      };
    }),
  );
  expectSameAsQemu(cases);
});
