// A guest for debugging sessions. Its three harts take turns, so every emulator stops in the same places.
#include <stdint.h>

#define HARTS 3
#define UART ((volatile char *)0x10000000)
#define POWER ((volatile uint32_t *)0x100000)
#define ALIAS 0x40000000UL // `page` is mapped here too, and the user program one page on
#define CANARY 0xfeed
#define PTE(address, flags) ((uint64_t)(address) >> 2 | (flags))
#define SET_CSR(name, value) asm volatile("csrw " #name ", %0" : : "r"(value))
#define PAGE_ALIGNED __attribute__((aligned(4096)))

enum { TABLE = 0x01, KERNEL_PAGE = 0xcf, USER_CODE = 0x5b };

extern char trap_vector[], user_code[];
void enable_interrupts(void);

PAGE_ALIGNED char stacks[HARTS][4096];
PAGE_ALIGNED uint64_t root[512], middle[512], leaves[512];
PAGE_ALIGNED uint64_t page[512] = {0x1122334455667788};

volatile int arrived, turn, released;
int counter, limit = 4;
struct {
  int slots[2];
  int canary;
} shared = {.canary = CANARY};

void print(const char *text) {
  while (*text) *UART = *text++;
}

int square(int n) {
  int result = n * n;
  return result;
}

void count(void) {
  for (int i = 1; i <= limit; i++) {
    counter += square(i);
  }
  print("counted\n");
}

// Hart 2 writes past the slots.
void work(int hart) {
  int *slot = shared.slots + hart;
  *slot = 100 + hart;
}

void panic(void) {
  print("panic\n");
  while (!released) continue;
  *POWER = 0x5555;
}

void after_user(void) {
  for (volatile int i = 0; i < 200000; i++) continue;
  if (shared.canary != CANARY) panic();
}

void supervisor(void) {
  count();
  turn = 1;
  while (turn < HARTS) continue;
  SET_CSR(sip, 2);
  enable_interrupts();
  SET_CSR(sepc, ALIAS + 4096);
  asm volatile("sret");
}

void start(int hart) {
  if (hart > 0) {
    __atomic_fetch_add(&arrived, 1, __ATOMIC_SEQ_CST);
    while (turn != hart) continue;
    work(hart);
    turn++;
    for (;;) asm volatile("wfi");
  }
  while (arrived < HARTS - 1) continue;
  root[0] = PTE(0, KERNEL_PAGE);
  root[1] = PTE(middle, TABLE);
  root[2] = PTE(0x80000000, KERNEL_PAGE);
  middle[0] = PTE(leaves, TABLE);
  leaves[0] = PTE(page, KERNEL_PAGE);
  leaves[1] = PTE(user_code, USER_CODE);
  SET_CSR(pmpaddr0, -1UL >> 10);
  SET_CSR(pmpcfg0, 0xf);
  SET_CSR(medeleg, 0xffff);
  SET_CSR(mideleg, 0x222);
  SET_CSR(sie, 2);
  SET_CSR(stvec, trap_vector);
  SET_CSR(satp, 8UL << 60 | (uint64_t)root >> 12);
  SET_CSR(mstatus, 1 << 11 | 1 << 13);
  SET_CSR(mepc, supervisor);
  asm volatile("mret");
}
