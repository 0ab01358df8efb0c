// The boundary between user mode and the kernel.
#pragma once

#include "kernel/hart.h"

enum { REG_SP = 2, REG_A0 = 10, REG_A1 = 11, REG_A7 = 17 };

// switch.S knows this layout.
struct user_state {
  uint64 x[32];
  uint64 pc;
  struct hart *hart;
};

void trap_init(void);
void serve_interrupts(void);
_Noreturn void return_to_user(void);

// In syscall.c.
long run_syscall(uint64 number, const uint64 *arguments);

// In switch.S.
void trap_vector(void);
void task_begin(void);
_Noreturn void resume_user(struct user_state *state);
void switch_stack(struct kernel_state *save, const struct kernel_state *load);
