// The run queue, wait queues and sleeping locks.
#pragma once

#include "kernel/types.h"

struct task;

// First in, first out. A task is on at most one queue.
struct queue {
  struct task *head, *tail;
};

struct mutex {
  struct task *owner;
  struct queue waiters;
};

_Noreturn void sched_run(void);
_Noreturn void sched_leave(void);
void sched_add(struct task *task);
bool sched_has_work(void);
bool sched_is_waiting(const struct task *task);
void sched_yield(void);

// The timer fired, or another hart poked this one.
void sched_timer(void);

// Callers test their condition in a loop: a wake-up promises nothing.
void queue_wait(struct queue *queue);
// Returns false if the task has been killed.
bool queue_wait_killable(struct queue *queue);
void queue_wake_all(struct queue *queue);
void sched_interrupt(struct task *task);
bool sched_sleep(uint64 ticks);

void mutex_lock(struct mutex *mutex);
void mutex_unlock(struct mutex *mutex);
