export const LOCKS = `
  static void lock(int *word) { asm volatile("csrc mstatus, 8"); while (__sync_lock_test_and_set(word, 1)); }
  static void unlock(int *word) { __sync_lock_release(word); asm volatile("csrs mstatus, 8" ::: "memory"); }
`;

/**
 * Harts poll for work as an old kernel's do, while a timer hands out jobs: a long one that can be interrupted, and one
 * that scans a table under a lock again and again. It powers off at the 40th tick.
 */
export const JOBS = `${LOCKS}
  // Off the code's page, where stores are slow.
  struct { int guard, job; } slots[64] __attribute__((aligned(4096)));
  volatile int ticks, guard, started, table[1000];
  __attribute__((interrupt("machine"), aligned(4))) void tick(void) {
    u64 hart;
    asm volatile("csrr %0, mhartid" : "=r"(hart));
    MTIMECMP(hart) += 1000000;
    if (hart == 0 && ++ticks % 8 == 3) slots[ticks].job = 1 + ticks / 8 % 2;
  }
  int main(u64 hart) {
    if (hart == 0) { while (table[0] < 20000) table[0]++; started = 1; }
    while (!started);
    MTIMECMP(hart) = 1000000;
    asm volatile("csrw mtvec, %0; csrw mie, %1" :: "r"(tick), "r"(0x80));
    while (ticks < 40)
      for (int i = 0; i < 64; i++) {
        lock(&slots[i].guard);
        int job = slots[i].job;
        slots[i].job = 0;
        unlock(&slots[i].guard);
        for (int round = 0; job == 1 && round < 10000; round++) {
          lock(&slots[round % 64].guard);
          unlock(&slots[round % 64].guard);
          for (volatile int j = 0; j < 1000; j++);
        }
        while (job == 2 && ticks % 8 < 6) {
          lock((int *)&guard);
          for (int j = 0; j < 1000; j++) table[j]++;
          unlock((int *)&guard);
        }
      }
    return 0;
  }`;
