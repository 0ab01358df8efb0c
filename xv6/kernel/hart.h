// Harts, the kernel lock and the clock.
//
// One hart at a time runs kernel code, with interrupts off; user code runs on all of them at
// once. So kernel data can change under a task only while that task sleeps.
#pragma once

#include "kernel/layout.h"
#include "kernel/param.h"
#include "kernel/riscv.h"

#define TICK (TIMER_HZ / 10) // the unit of sleep and uptime
#define TIME_SLICE (TIMER_HZ / 100)

// What switch_stack saves.
struct kernel_state {
  uint64 ra, sp, s[12];
};

struct hart {
  int id;
  struct task *task;   // null while the hart looks for work
  struct space *space; // the loaded address space, if any
  struct kernel_state idle_loop;
  uint64 alarm;   // when the timer next fires
  bool dozing;    // in wfi, and not yet poked
  bool tlb_stale; // flush before running user code
  int in_user;    // the one field that is written without the kernel lock
};

static inline struct hart *this_hart(void) {
  struct hart *hart;
  __asm__ volatile("mv %0, tp" : "=r"(hart));
  return hart;
}

static inline uint64 clock_now(void) { return csr_read(time); }

void hart_init(int id);
void kernel_lock(void);
void kernel_unlock(void);
void hart_set_alarm(uint64 when);

// Waits, without the kernel lock, until an interrupt is pending.
void hart_doze(void);
void hart_wake_one(void);

// After this no hart uses a translation that the space's page table has lost.
void hart_flush_space(struct space *space);
