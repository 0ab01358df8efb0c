#include "kernel/task.h"
#include "common/string.h"
#include "kernel/console.h"
#include "kernel/file.h"
#include "kernel/space.h"
#include "kernel/user_memory.h"

static struct task tasks[NPROC];
static struct kernel_stack stacks[NPROC];
static struct task *const init = &tasks[0];

#define for_each_task(each)                                                                                            \
  for (struct task *each = tasks; each < tasks + NPROC; each++)                                                        \
    if (each->pid)

static struct task *find_task(int pid) {
  for (struct task *task = tasks; task < tasks + NPROC; task++) {
    if (task->pid == pid) return task;
  }
  return NULL;
}

static int unused_pid(void) {
  static int last;
  do last = last % __INT_MAX__ + 1;
  while (find_task(last));
  return last;
}

// The new task will begin in `entry`, holding the kernel lock.
static struct task *task_create(void (*entry)(void)) {
  struct task *task = find_task(0);
  if (!task) return NULL;
  struct kernel_stack *stack = &stacks[task - tasks];
  stack->canary = STACK_CANARY;
  *task = (struct task){.pid = unused_pid(), .stack = stack};
  task->kernel = (struct kernel_state){.ra = (uint64)task_begin, .sp = (uint64)&stack->user, .s[1] = (uint64)entry};
  return task;
}

// Mounting waits for the disk, and only a task can wait.
static void become_init(void) {
  current->directory = inode_mount();
  if (task_exec("/init", "init", 1) < 0) panic("the disk has no /init that can run");
  current->stack->user.x[REG_A0] = 1;
  return_to_user();
}

void task_start_init(void) { sched_add(task_create(become_init)); }

long task_fork(void) {
  struct task *parent = current, *child = task_create(return_to_user);
  if (!child) return -1;
  if (!(child->space = space_fork(parent->space))) {
    child->pid = 0;
    return -1;
  }
  child->parent = parent;
  strcpy(child->name, parent->name);
  child->directory = inode_share(parent->directory);
  for (int fd = 0; fd < NOFILE; fd++) {
    if (parent->files[fd]) child->files[fd] = file_share(parent->files[fd]);
  }
  child->stack->user = parent->stack->user;
  child->stack->user.x[REG_A0] = 0;
  sched_add(child);
  return child->pid;
}

void task_exit(int status) {
  struct task *task = current;
  if (task == init) panic("init exited with status %d", status);

  // Mappings go first: whoever sees this task's pipes close finds its changes on the disk.
  struct space *space = task->space;
  task->space = NULL;
  space_load(NULL);
  space_destroy(space);
  for (int fd = 0; fd < NOFILE; fd++) {
    if (task->files[fd]) file_drop(task->files[fd]);
  }
  inode_drop(task->directory);

  for_each_task(child) {
    if (child->parent != task) continue;
    child->parent = init;
    if (child->exited) queue_wake_all(&init->child_exits);
  }
  task->exited = true;
  task->exit_status = status;
  queue_wake_all(&task->parent->child_exits);
  // The parent cannot reuse this stack before we leave it, because we hold the kernel lock.
  sched_leave();
}

long task_wait(uint64 status_address) {
  for (;;) {
    bool has_children = false;
    for_each_task(child) {
      if (child->parent != current) continue;
      has_children = true;
      if (!child->exited) continue;
      if (status_address && !copy_to_user(status_address, &child->exit_status, sizeof(int))) return -1;
      int pid = child->pid;
      child->pid = 0;
      return pid;
    }
    if (!has_children || !queue_wait_killable(&current->child_exits)) return -1;
  }
}

long task_kill(int pid) {
  struct task *task = pid > 0 ? find_task(pid) : NULL;
  if (!task || task == init) return -1;
  task->killed = true;
  sched_interrupt(task);
  return 0;
}

void task_print_all(void) {
  printf("\n");
  for_each_task(task) {
    const char *state = task->exited ? "zombie" : sched_is_waiting(task) ? "sleep" : "run";
    printf("%d %-6s %s\n", task->pid, state, task->name);
  }
}
