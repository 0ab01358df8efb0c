import { describe, expect, it } from 'vitest';
import { Machine } from '../../../core/machine.js';
import { UNPARKED_SPELL } from '../../../core/scheduler/live/waker.js';
import { compileGuest } from '../../support/cross-compiler.js';
import { runFor, stateOf } from '../../support/machines.js';
import { waitingGuest } from './waiting-guest.js';

const EXITED = { reason: 'exit', code: 0 };
const SEEDS = Number(process.env.WAITING_SEEDS ?? 16);

const boot = (kernel, options) => new Machine({ kernel, ramBytes: 1 << 20, ...options });

/** Runs until the guest powers off or is stuck, or its clock passes `ticks`. */
function runUntil(machine, ticks) {
  for (;;) {
    const stop = machine.run(1e6);
    const goesOn = stop.reason === 'limit' || (stop.reason === 'idle' && machine.skipToNextAlarm());
    if (!goesOn || machine.clock.now > ticks) return stop;
  }
}

describe('a random waiting guest', () => {
  const cases = Array.from({ length: SEEDS }, (_, seed) => ({ seed, harts: 1 + (seed % 8) }));

  it.each(cases)('finishes with parking on, within the bound (seed $seed, $harts harts)', ({ seed, harts }) => {
    const { source, kinds } = waitingGuest(seed, harts);
    const kernel = compileGuest(source);
    const [unparked, parked] = [false, true].map((parking) => boot(kernel, { harts, seed, parking }));
    expect(runFor(unparked, 1e9), kinds.join('; ')).toEqual(EXITED);
    const bound = unparked.clock.now + kinds.length * UNPARKED_SPELL.everyTicks;
    expect(runUntil(parked, bound), kinds.join('; ')).toEqual(EXITED);
    expect(parked.clock.now).toBeLessThan(bound);
  });

  it('runs the same from snapshots, and in another engine', () => {
    const kernel = compileGuest(waitingGuest(3, 4).source);
    const [reference, restored] = [boot(kernel, { harts: 4 }), boot(kernel, { harts: 4, translation: 'eager' })];
    expect(runFor(reference, 1e9)).toEqual(EXITED);
    while (runFor(restored, 30_011 + (restored.steps >> 4)).reason !== 'exit') {
      const snapshot = restored.save();
      runFor(restored, 5000);
      restored.restore(snapshot);
    }
    expect(stateOf(restored)).toEqual(stateOf(reference));
  });
});

describe('a parked hart', () => {
  it('takes a key through interrupts that are open for one instruction a lap, with no timer', () => {
    const machine = boot(
      compileGuest(`
        __attribute__((aligned(4))) void handler(void) { *(volatile int *)0x100000 = 0x5555; }
        int main(void) {
          *(volatile int *)0xc000028 = 1;
          *(volatile int *)0xc002000 = 1 << 10;
          UART[1] = 1;
          asm volatile("csrw mtvec, %0; csrw mie, %1" :: "r"(handler), "r"(1 << 11));
          for (;;) asm volatile("csrs mstatus, 8; csrc mstatus, 8; .rept 20; nop; .endr");
        }`),
      { harts: 1 },
    );
    expect(runFor(machine, 1e7)).toEqual({ reason: 'idle' });
    machine.input({ type: 'keys', bytes: Buffer.from('k') });
    expect(runFor(machine, 100)).toEqual(EXITED);
  });

  it('gets its poll, though the harts before it always see a change', () => {
    const kernel = compileGuest(`
      volatile u64 noise __attribute__((aligned(4096))), flag;
      int main(u64 hart) {
        MTIMECMP(hart) = -1;
        asm volatile("csrw mie, %0; csrs mstatus, 8" :: "r"(0x80));
        if (hart == 0) for (;;) if (++noise == 3000000) flag = MTIME;
        while (hart < 3) asm volatile("ld zero, (%0); .rept 80; nop; .endr" :: "r"(&noise));
        while (!flag) asm volatile(".rept 80; nop; .endr");
        return MTIME - flag > ${UNPARKED_SPELL.everyTicks / 2};
      }`);
    for (const seed of [0, 1, 2, 3]) expect(runFor(boot(kernel, { harts: 4, seed }), 1e9)).toEqual(EXITED);
  });

  it('is not taken for stuck when the last hart that ran has changed its page table', () => {
    const kernel = compileGuest(`
      volatile u64 pages[5][512] __attribute__((aligned(4096)));
      #define ENTRY(page, bits) ((u64)pages[page] >> 12 << 10 | bits)
      int main(u64 hart) {
        if (hart == 0) {
          for (volatile int i = 0; i < 100000; i++);
          pages[2][0] = ENTRY(4, 0xc7);
          for (;;) asm volatile("wfi");
        }
        pages[0][0] = ENTRY(1, 1), pages[1][0] = ENTRY(2, 1), pages[2][0] = ENTRY(3, 0xc7), pages[4][0] = 1;
        asm volatile("csrw satp, %0; csrs mstatus, %1; 1: sfence.vma; ld t0, (zero); beqz t0, 1b; csrc mstatus, %1"
          :: "r"(8ul << 60 | (u64)pages >> 12), "r"(1 << 17 | 1 << 11) : "t0");
        return 0;
      }`);
    expect(runFor(boot(kernel, { harts: 2 }), 1e8)).toEqual(EXITED);
  });
});
