// Processes. Each has one thread, so only a task itself changes its list of regions.
#pragma once

#include "kernel/sched.h"
#include "kernel/trap.h"

#define STACK_CANARY 0x6b63617473367678UL

struct kernel_stack {
  uint64 canary;
  char frames[KERNEL_STACK_SIZE - sizeof(uint64) - sizeof(struct user_state)];
  _Alignas(16) struct user_state user;
};

struct task {
  int pid; // zero in an unused slot
  char name[16];
  struct task *parent;
  struct queue child_exits;
  bool killed, exited;
  int exit_status;

  struct space *space;
  struct inode *directory;
  struct file *files[NOFILE];

  // The scheduler's.
  struct kernel_stack *stack;
  struct kernel_state kernel;
  struct queue *queue; // null while running
  struct task *next;
  bool killable;
  uint64 wake_tick;
};

#define current (this_hart()->task)

void task_start_init(void);
long task_fork(void);
_Noreturn void task_exit(int status);
long task_wait(uint64 status_address);
long task_kill(int pid);
void task_print_all(void);

// In exec.c. `arguments` is `count` strings, end to end. Returns the count, or -1 with nothing changed.
long task_exec(const char *path, const char *arguments, int count);
