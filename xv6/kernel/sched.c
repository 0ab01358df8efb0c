#include "kernel/sched.h"
#include "kernel/console.h"
#include "kernel/space.h"
#include "kernel/task.h"
#include "kernel/trap.h"

static struct queue runnable, sleepers;
static uint64 last_tick;

static void enqueue(struct queue *queue, struct task *task) {
  task->queue = queue;
  task->next = NULL;
  *(queue->head ? &queue->tail->next : &queue->head) = task;
  queue->tail = task;
}

static void dequeue(struct task *task) {
  struct queue *queue = task->queue;
  struct task *before = NULL, **link = &queue->head;
  for (; *link != task; link = &before->next) before = *link;
  *link = task->next;
  if (queue->tail == task) queue->tail = before;
  task->queue = NULL;
}

void sched_add(struct task *task) {
  if (task->queue) dequeue(task);
  task->killable = false;
  enqueue(&runnable, task);
}

bool sched_has_work(void) { return runnable.head != NULL; }

bool sched_is_waiting(const struct task *task) { return task->queue && task->queue != &runnable; }

// Each hart's idle loop, on the stack that it booted with.
void sched_run(void) {
  struct hart *hart = this_hart();
  sched_timer();
  for (;;) {
    struct task *task = runnable.head;
    if (!task) {
      space_load(NULL);
      hart_doze();
      serve_interrupts();
      continue;
    }
    dequeue(task);
    uint64 slice_end = clock_now() + TIME_SLICE;
    if (hart->alarm > slice_end) hart_set_alarm(slice_end);
    hart->task = task;
    space_load(task->space);
    switch_stack(&hart->idle_loop, &task->kernel);
    hart->task = NULL;
    if (task->stack->canary != STACK_CANARY) panic("pid %d overflowed its kernel stack", task->pid);
  }
}

static void give_up_hart(void) { switch_stack(&current->kernel, &this_hart()->idle_loop); }

void sched_leave(void) {
  give_up_hart();
  panic("an exited task ran again");
}

void sched_yield(void) {
  if (sched_has_work()) queue_wait(&runnable);
}

void sched_timer(void) {
  uint64 now = clock_now(), tick = now / TICK;
  hart_set_alarm(current ? now + TIME_SLICE : (tick + 1) * TICK);
  if (tick == last_tick) return;
  last_tick = tick;
  for (struct task *task = sleepers.head, *next; task; task = next) {
    next = task->next;
    if (task->wake_tick <= tick) sched_add(task);
  }
}

bool sched_sleep(uint64 ticks) {
  current->wake_tick = clock_now() / TICK + ticks;
  return ticks == 0 || queue_wait_killable(&sleepers);
}

void queue_wait(struct queue *queue) {
  enqueue(queue, current);
  give_up_hart();
}

bool queue_wait_killable(struct queue *queue) {
  if (current->killed) return false;
  current->killable = true;
  queue_wait(queue);
  return !current->killed;
}

void queue_wake_all(struct queue *queue) {
  while (queue->head) sched_add(queue->head);
}

void sched_interrupt(struct task *task) {
  if (task->killable) sched_add(task);
}

void mutex_lock(struct mutex *mutex) {
  if (mutex->owner == current) panic("pid %d took a mutex twice", current->pid);
  if (mutex->owner) queue_wait(&mutex->waiters);
  else mutex->owner = current;
}

// Hands the mutex straight to the longest waiter, so none starves. Never sleeps.
void mutex_unlock(struct mutex *mutex) {
  mutex->owner = mutex->waiters.head;
  if (mutex->owner) sched_add(mutex->owner);
}
