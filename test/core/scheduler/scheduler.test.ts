import { describe, expect, it } from 'vitest';
import { TICKS_PER_SECOND } from '../../../core/clock.js';
import { Machine } from '../../../core/machine.js';
import { compileGuest } from '../../support/cross-compiler.js';
import { captureConsole, runFor, stateOf } from '../../support/machines.js';
import { JOBS, LOCKS } from './guests.js';

const counting = (locked) =>
  compileGuest(`${LOCKS}
    int guard, finished;
    volatile int total;
    int main(u64 hart) {
      for (int i = 0; i < 20000; i++) {
        ${locked ? 'lock(&guard); total++; unlock(&guard);' : 'total++;'}
      }
      if (__sync_add_and_fetch(&finished, 1) < 3) for (;;);
      return total != 60000;
    }`);

/** Idles as an old kernel does: it takes every slot's lock in turn, with no wfi, and a timer ticks ten times a second. */
const POLLING = compileGuest(`${LOCKS}
  struct { int guard, work; } slots[64];
  volatile int ticks;
  __attribute__((interrupt("machine"), aligned(4))) void tick(void) {
    u64 hart;
    asm volatile("csrr %0, mhartid" : "=r"(hart));
    MTIMECMP(hart) += 1000000;
    if (hart == 0 && ++ticks == 200) slots[40].work = 1;
  }
  int main(u64 hart) {
    MTIMECMP(hart) = 1000000;
    asm volatile("csrw mtvec, %0; csrw mie, %1" :: "r"(tick), "r"(0x80));
    for (;;)
      for (int i = 0; i < 64; i++) {
        lock(&slots[i].guard);
        if (slots[i].work && hart != 0) return i;
        unlock(&slots[i].guard);
      }
  }`);

const boot = (kernel, options = {}) => new Machine({ kernel, ramBytes: 1 << 20, ...options });

describe('turns', () => {
  const [racy, locked] = [counting(false), counting(true)];
  const seeds = [0, 1, 2, 3, 4, 5];

  it('can end inside a critical section, so a missing lock loses updates', () => {
    expect(seeds.map((seed) => runFor(boot(racy, { seed }), 1e8).code)).toContain(1);
  });

  it('lose nothing under a lock', () => {
    for (const seed of seeds) expect(runFor(boot(locked, { seed }), 1e8)).toEqual({ reason: 'exit', code: 0 });
  });

  it.each(['off', 'quick', 'eager'])(
    'let a hart spin briefly on a lock that it seldom meets, and longer on a busy one (%s)',
    (translation) => {
      const failuresInRound = (round) => {
        const kernel = compileGuest(`
        int guard;
        volatile int failures, round;
        int main(u64 hart) {
          for (int i = 1; ; i++) {
            if (hart == 0) {
              while (round != i);
              while (__sync_lock_test_and_set(&guard, 1)) failures++;
              if (i == ${round}) return failures;
              __sync_lock_release(&guard);
              round = -i;
            } else {
              failures = 0;
              guard = 1;
              round = i;
              while (!failures);
              __sync_lock_release(&guard);
              while (round != -i);
            }
          }
        }`);
        return runFor(boot(kernel, { harts: 2, translation }), 1e7).code;
      };
      expect([1, 8, 9].map(failuresInRound)).toEqual([2, 2, 32]);
    },
  );

  it('keep harts close together as they leave a barrier', () => {
    const kernel = compileGuest(`
      volatile int arrived, left;
      static void delay(int rounds) { for (volatile int i = 0; i < rounds; i++); }
      int main(u64 hart) {
        for (int round = 1; round <= 10; round++) {
          if (hart == 2) delay(40000);
          __sync_fetch_and_add(&arrived, 1);
          while (arrived < 3 * round);
          if (hart == 0) delay(2000);
          __sync_fetch_and_add(&left, 1);
          delay(5000);
          if (left < 3 * round) return 1;
        }
        return 0;
      }`);
    const codes = (timing) => seeds.map((seed) => runFor(boot(kernel, { seed, timing }), 1e8).code);
    expect(codes(undefined)).toEqual(seeds.map(() => 0));
    expect(codes(1)).toContain(1);
  });

  it('follow the seed, and not the engine or how the host cuts the run', () => {
    const finish = (options, stride) => {
      const machine = boot(locked, options);
      while (runFor(machine, stride).reason !== 'exit');
      return stateOf(machine);
    };
    const expected = finish({ seed: 7 }, 1e8);
    expect(finish({ seed: 7, translation: 'off' }, 997)).toEqual(expected);
    expect(finish({ seed: 7, translation: 'eager' }, 13)).toEqual(expected);
    expect(finish({ seed: 8 }, 1e8).harts).not.toEqual(expected.harts);
  });
});

describe('parking', () => {
  it.each([2, 3, 8])(
    'skips the idle time of %i harts that poll under locks, and they still find their work',
    (harts) => {
      const machine = boot(POLLING, { harts });
      expect(runFor(machine, 1e9)).toEqual({ reason: 'exit', code: 40 });
      expect(machine.clock.now / TICKS_PER_SECOND).toBeCloseTo(20, 1);
      // Without parking each hart would take 2 G steps.
      expect(machine.steps / harts).toBeLessThan(2e7);
    },
  );

  it('decides the same for the interpreter, and from a snapshot taken at any point', () => {
    const [reference, machine] = [boot(POLLING, { translation: 'off' }), boot(POLLING)];
    runFor(reference, 600_000);
    while (machine.steps < 600_000) {
      const snapshot = machine.save();
      runFor(machine, 4321);
      machine.restore(snapshot);
      runFor(machine, Math.min(3001, 600_000 - machine.steps));
    }
    expect(stateOf(machine)).toEqual(stateOf(reference));
  });

  it('costs each further hart little while another works', () => {
    const machine = boot(compileGuest(JOBS), { harts: 8 });
    expect(runFor(machine, 1e9)).toEqual({ reason: 'exit', code: 0 });
    const steps = machine.harts.map((hart) => hart.steps).sort((a, b) => a - b);
    expect(steps[0]).toBeLessThan(machine.steps / 500);
  });

  it('serves a timer in the middle of idling the same way, whatever the engine and the snapshots', () => {
    const kernel = compileGuest(JOBS);
    const [reference, machine] = [boot(kernel, { translation: 'quick' }), boot(kernel, { translation: 'eager' })];
    runFor(reference, 25e6);
    machine.onTrap.add(() => machine.pause());
    while (machine.steps < 25e6) {
      runFor(machine, 25e6 - machine.steps);
      const snapshot = machine.save();
      runFor(machine, 50);
      machine.restore(snapshot);
    }
    expect(stateOf(machine)).toEqual(stateOf(reference));
  });

  it('parks a hart that counts the locks it takes, as the lock lab does, unless it reads the count', () => {
    const idling = (condition) => {
      const kernel = compileGuest(`${LOCKS}
        struct { int guard; volatile int taken; } slots[16] __attribute__((aligned(4096)));
        int main(u64 hart) {
          MTIMECMP(hart) = -1;
          asm volatile("csrw mie, %0" :: "r"(0x80));
          while (${condition})
            for (int i = 0; i < 16; i++) {
              lock(&slots[i].guard);
              __sync_fetch_and_add(&slots[i].taken, 1);
              unlock(&slots[i].guard);
            }
          return 0;
        }`);
      return boot(kernel, { harts: 1 }).run(1e7).reason;
    };
    expect(idling('1')).toBe('idle');
    expect(
      idling(
        '({ int left; asm volatile("lw %0, %1; slt %0, %0, %2" : "=&r"(left) : "m"(slots[0].taken), "r"(10000)); left; })',
      ),
    ).toBe('exit');
  });

  it('wakes a hart that waits on a flag', () => {
    const machine = boot(
      compileGuest(`
        volatile int go;
        int main(u64 hart) {
          if (hart != 0) { while (!go); return 5; }
          for (volatile int i = 0; i < 500000; i++);
          for (go = 1;;);
        }`),
      { harts: 2 },
    );
    expect(runFor(machine, 1e8)).toEqual({ reason: 'exit', code: 5 });
    expect(machine.harts[1].steps).toBeLessThan(machine.harts[0].steps / 10);
  });

  it('wakes a hart as soon as its lock is free, though it was seen to wait only for another', () => {
    const kernel = compileGuest(`
      int guards[20];
      volatile int held;
      __attribute__((noinline)) static void take(int *guard) { while (__sync_lock_test_and_set(guard, 1)); }
      int main(u64 hart) {
        if (hart == 1) {
          while (!held);
          for (int i = 0; i < 20; i++) take(&guards[i]);
          return 7;
        }
        for (int i = 0; i < 20; i++) take(&guards[i]);
        held = 1;
        for (int i = 0; i < 20; i++) {
          for (volatile int j = 0; j < 500000; j++);
          __sync_lock_release(&guards[i]);
        }
        for (;;) held++;
      }`);
    const machine = boot(kernel, { harts: 2 });
    const waitedFor = new Set();
    while (runFor(machine, 1e5).reason === 'limit' && machine.steps < 1e8) {
      const waiter = machine.harts[1];
      if (machine.activityOf(waiter) === 'spinning') waitedFor.add(waiter.x[10]);
    }
    expect(machine.run(0)).toEqual({ reason: 'exit', code: 7 });
    expect(waitedFor.size).toBeGreaterThanOrEqual(20);
  });

  it('shows a deadlock as harts that spin', () => {
    const machine = boot(
      compileGuest(`${LOCKS}
        int guards[2];
        int main(u64 hart) {
          lock(&guards[hart]);
          while (!*(volatile int *)&guards[!hart]);
          lock(&guards[!hart]);
          return 0;
        }`),
      { harts: 2 },
    );
    expect(runFor(machine, 1e8)).toEqual({ reason: 'idle' });
    expect(machine.harts.map((hart) => machine.activityOf(hart))).toEqual(['spinning', 'spinning']);
  });

  it('leaves alone a loop that only changes memory, and one that polls a device', () => {
    const machine = boot(
      compileGuest(`
        volatile int count;
        int main(u64 hart) {
          if (hart == 0) for (;;) asm volatile("amoadd.w zero, %1, (%0)" :: "r"(&count), "r"(1));
          UART[0] = read_key();
          return 0;
        }`),
      { harts: 2 },
    );
    const console = captureConsole(machine);
    runFor(machine, 600_000);
    expect(machine.harts.map((hart) => machine.activityOf(hart))).toEqual(['running', 'running']);
    machine.input({ type: 'keys', bytes: Buffer.from('k') });
    expect([runFor(machine, 1e7).reason, console.text]).toEqual(['exit', 'k']);
  });
});
