// Seeded random guests that are correct, and spend their time waiting. A baton goes from hart to hart, each time by
// another kind of signal, and a hart that is done with the baton gets in the others' way.
import { Random } from '../../../core/scheduler/random.js';
import { LOCKS } from './guests.js';

const COMMON = `${LOCKS}
  #define PAGE __attribute__((aligned(4096)))
  #define MSIP(hart) (((volatile int *)0x2000000)[hart])
  #define READ(csr) ({ u64 value; asm volatile("csrr %0, " #csr : "=r"(value)); value; })
  #define FILL(count) asm volatile(".rept " #count "; nop; .endr")
  #define ON() asm volatile("csrs mstatus, 8" ::: "memory")
  #define OFF() asm volatile("csrc mstatus, 8" ::: "memory")
  #define FLOAT(code) ".option push; .option arch, +d;" code "; .option pop"
  volatile struct { u64 flag, other, done, *pointer; int guard, count; } legs[8] PAGE;
  volatile struct { u64 rung, countdown; } bells[8] PAGE;
  volatile struct { int guard, count; } slots[8] PAGE;
  volatile u64 noise PAGE;
  volatile u64 tables[8][5][512] PAGE;
  static u64 entry(volatile void *page, int bits) { return (u64)page >> 12 << 10 | bits; }
  static void delay(int rounds) { for (volatile int i = 0; i < rounds; i++) noise++; }
  static inline void scan(int counts) {
    for (int i = 0; i < 4; i++) {
      lock((int *)&slots[i].guard);
      if (counts) asm volatile("amoadd.w zero, %1, (%0)" :: "r"(&slots[i].count), "r"(1));
      FILL(30);
      unlock((int *)&slots[i].guard);
      FILL(30);
    }
  }
  /** A software interrupt, or the end of a countdown of timer interrupts, rings the hart's bell in three places. */
  __attribute__((interrupt("machine"), aligned(4))) void handler(void) {
    u64 hart = READ(mhartid), rings = (READ(mcause) & 15) == 3;
    if (rings) MSIP(hart) = 0;
    else MTIMECMP(hart) = MTIME + PERIOD, rings = bells[hart].countdown && !--bells[hart].countdown;
    if (rings) { bells[hart].rung = 1; asm volatile("csrwi mscratch, 1;" FLOAT("fmv.d.x f1, %0") :: "r"(1)); }
  }
  static void silence(u64 hart) { bells[hart].rung = 0; asm volatile("csrwi mscratch, 0;" FLOAT("fmv.d.x f1, zero")); }
  static u64 read_mapped(void) {
    u64 value;
    asm volatile("sfence.vma; csrs mstatus, %1; ld %0, 0(zero); csrc mstatus, %1" : "=&r"(value) : "r"(1 << 17));
    return value;
  }
  static void map(volatile u64 (*pages)[512]) {
    pages[0][0] = entry(pages[1], 1), pages[1][0] = entry(pages[2], 1), pages[4][0] = 1;
    __sync_bool_compare_and_swap(&pages[2][0], 0, entry(pages[3], 0xc7));
    asm volatile("csrw satp, %0; csrc mstatus, %1; csrs mstatus, %2" :: "r"(8ul << 60 | (u64)pages >> 12), "r"(3 << 11), "r"(1 << 11));
  }`;

/** Waits for the bell, which another hart or the hart's own timer can ring. */
const BELL_WAITS = {
  'a flag that a handler sets': 'ON(); while (!bells[hart].rung) FILL(80);',
  'a CSR that a handler sets': 'ON(); while (!READ(mscratch));',
  'a float register that a handler sets':
    'ON(); for (u64 set = 0; !set;) asm volatile(FLOAT("fmv.x.d %0, f1") : "=r"(set));',
  'interrupts open for one instruction':
    'OFF(); while (!bells[hart].rung) asm volatile("csrs mstatus, 8; csrc mstatus, 8; .rept 40; nop; .endr");',
  wfi: 'OFF(); while (!bells[hart].rung) { asm volatile("wfi"); ON(); OFF(); }',
};

/** Waits that need no other hart. */
const TIMER_WAITS = {
  'mip for the timer': 'OFF(); MTIMECMP(hart) = MTIME + 5 * PERIOD; while (!(READ(mip) & 0x80));',
  'sip for the timer': `OFF();
    asm volatile("csrw mideleg, %0; csrs 0x30a, %1; csrw 0x14d, %2" :: "r"(0x20), "r"(1ul << 63), "r"(MTIME + 5 * PERIOD));
    while (!(READ(sip) & 0x20));`,
};

/** Pairs of a wait and the signal that ends it. `LEG` is their shared memory, and `TO` the hart that waits. */
const SIGNALS = {
  'a flag, interrupts off': ['OFF(); while (!LEG.flag);', 'LEG.flag = 1;'],
  'a flag, interrupts on': ['ON(); while (!LEG.flag) FILL(80);', 'LEG.flag = 1;'],
  'a flag, between locks': ['while (!LEG.flag) scan(0);', 'LEG.flag = 1;'],
  'a flag, between locks that count': ['while (!LEG.flag) scan(1);', 'LEG.flag = 1;'],
  'mip for another hart': ['OFF(); while (!(READ(mip) & 8)); MSIP(hart) = 0;', 'MSIP(TO) = 1;'],
  'a flag that is only up while interrupts are off': [
    'ON(); while (!LEG.flag) FILL(80); LEG.done = 1;',
    'while (!LEG.done) { OFF(); LEG.flag = 1; FILL(200); LEG.flag = 0; ON(); FILL(10); }',
  ],
  'a flag that moves': [
    'ON(); while (!*(LEG.pointer ? LEG.pointer : &LEG.flag)) FILL(80);',
    'LEG.pointer = (u64 *)&LEG.done; delay(50000); LEG.pointer = (u64 *)&LEG.other; delay(50000); LEG.other = 1;',
  ],
  'a page that is mapped anew': [
    'OFF(); map(TABLES); while (!read_mapped()) FILL(40);',
    'TABLES[2][0] = entry(TABLES[4], 0xc7);',
  ],
  'a lock that is held with interrupts on': [
    `OFF(); while (!LEG.flag);
     for (int i = 0; i < 5; i++) { while (__sync_lock_test_and_set(&LEG.guard, 1)); LEG.guard = 0; delay(20000); }
     LEG.done = 1;`,
    `ON(); LEG.flag = 1;
     while (!LEG.done) { while (__sync_lock_test_and_set(&LEG.guard, 1)); FILL(60); LEG.guard = 0; FILL(40); }`,
  ],
  'a counter in an idle loop': [
    'OFF(); while (LEG.count < 3000); LEG.done = 1;',
    'while (!LEG.done) { scan(0); asm volatile("amoadd.w zero, %1, (%0)" :: "r"(&LEG.count), "r"(1)); }',
  ],
  ...Object.fromEntries(Object.entries(BELL_WAITS).map(([name, wait]) => [name, [wait, 'MSIP(TO) = 1;']])),
};

const OWN_WAITS = {
  ...TIMER_WAITS,
  ...Object.fromEntries(Object.entries(BELL_WAITS).map(([name, wait]) => [name, `bells[hart].countdown = 5; ${wait}`])),
};

const AFTERWARDS = [
  'ON(); for (;;) { noise; FILL(80); }',
  'ON(); for (;;) noise++;',
  'for (;;) scan(0);',
  'for (;;) scan(1);',
  'OFF(); for (;;);',
  'asm volatile("csrw mie, zero"); for (;;) asm volatile("wfi");',
];

/** The C source of a guest that powers off with 0, and the kinds of wait in it. Seeds in a row go through all kinds. */
export function waitingGuest(seed, harts) {
  const random = new Random(seed);
  const pick = (list) => list[random.below(list.length)];
  const programs = Array.from({ length: harts }, () => []);
  const [signals, ownWaits] = [Object.entries(SIGNALS), Object.entries(OWN_WAITS)];
  const kinds = [];
  // Each hart gets the baton at most once, so that a signal cannot come while it waits for another.
  const waiting = programs.map((_, hart) => hart);
  const takeHart = () => waiting.splice(random.below(waiting.length), 1)[0];
  let holder = takeHart();
  for (let leg = 0; leg < Math.min(harts - 1, 3); leg++) {
    const [kind, pair] = signals[(seed * 2 + leg) % signals.length];
    const to = takeHart();
    const [wait, signal] = pair.map((code) =>
      code.replaceAll('LEG', `legs[${leg}]`).replaceAll('TABLES', `tables[${leg}]`).replaceAll('TO', to),
    );
    programs[holder].push(`${pick(['ON()', 'OFF()'])}; delay(${20_000 + random.below(100_000)});`, signal);
    programs[to].push(wait);
    kinds.push(kind);
    holder = to;
  }
  const [kind, wait] = ownWaits[seed % ownWaits.length];
  programs[holder].push('OFF(); silence(hart);', wait, 'return 0;');
  const cases = programs.map((lines, hart) => `case ${hart}: ${lines.join('\n')}\n${pick(AFTERWARDS)}`);
  const source = `#define PERIOD ${pick([5000, 20_000])}\n${COMMON}
    int main(u64 hart) {
      MTIMECMP(hart) = PERIOD;
      asm volatile("csrw mtvec, %0; csrw mie, %1; csrs mstatus, %2" :: "r"(handler), "r"(0x88), "r"(1 << 13));
      switch (hart) { ${cases.join('\n')} }
    }`;
  return { source, kinds: [...kinds, kind] };
}
