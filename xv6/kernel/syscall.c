// Turns a system call's registers into a call of the module that does the work.
#include "kernel/syscall.h"
#include "kernel/console.h"
#include "kernel/directory.h"
#include "kernel/disk.h"
#include "kernel/mmap.h"
#include "kernel/page_cache.h"
#include "kernel/space.h"
#include "kernel/task.h"
#include "kernel/user_memory.h"

// `a` holds the registers a0 to a5.
#define SYSCALL(name) static long sys_##name(const uint64 *a)

static long status_of(bool succeeded) { return succeeded ? 0 : -1; }

static bool fetch_path(char path[MAXPATH], uint64 address) {
  return copy_string_from_user(path, address, MAXPATH) >= 0;
}

static struct file *file_at(int fd) { return fd >= 0 && fd < NOFILE ? current->files[fd] : NULL; }

// The lowest unused descriptor above `after`, or -1.
static int vacant_descriptor(int after) {
  for (int fd = after + 1; fd < NOFILE; fd++) {
    if (!current->files[fd]) return fd;
  }
  return -1;
}

static long make_node(uint64 path_address, uint16 type, uint16 major, uint16 minor) {
  char path[MAXPATH];
  struct inode *inode = fetch_path(path, path_address) ? path_create(path, type, major, minor) : NULL;
  if (inode) inode_drop(inode);
  return status_of(inode);
}

SYSCALL(fork) { return task_fork(); }
SYSCALL(exit) { task_exit(a[0]); }
SYSCALL(wait) { return task_wait(a[0]); }
SYSCALL(kill) { return task_kill(a[0]); }
SYSCALL(getpid) { return current->pid; }
SYSCALL(sleep) { return status_of(sched_sleep(MAX((int)a[0], 0))); }
SYSCALL(uptime) { return clock_now() / TICK; }
SYSCALL(sbrk) { return space_move_break(current->space, (int)a[0]); }
SYSCALL(mmap) { return mmap(a[0], a[1], a[2], a[3], file_at(a[4]), a[5]); }
SYSCALL(munmap) { return munmap(a[0], a[1]); }
SYSCALL(read) { return file_read(file_at(a[0]), a[1], a[2]); }
SYSCALL(write) { return file_write(file_at(a[0]), a[1], a[2]); }
SYSCALL(fstat) { return file_stat(file_at(a[0]), a[1]); }
SYSCALL(mkdir) { return make_node(a[0], T_DIR, 0, 0); }
SYSCALL(mknod) { return make_node(a[0], T_DEVICE, a[1], a[2]); }

SYSCALL(exec) {
  char path[MAXPATH], arguments[PGSIZE];
  if (!fetch_path(path, a[0])) return -1;
  uint64 used = 0;
  for (int count = 0; count < MAXARG; count++) {
    uint64 address;
    if (!copy_from_user(&address, a[1] + count * sizeof address, sizeof address)) return -1;
    if (!address) return task_exec(path, arguments, count);
    long length = copy_string_from_user(arguments + used, address, sizeof arguments - used);
    if (length < 0) return -1;
    used += length + 1;
  }
  return -1;
}

SYSCALL(open) {
  char path[MAXPATH];
  int fd = vacant_descriptor(-1);
  if (fd < 0 || !fetch_path(path, a[0])) return -1;
  current->files[fd] = file_open(path, a[1]);
  return current->files[fd] ? fd : -1;
}

SYSCALL(close) {
  struct file *file = file_at(a[0]);
  if (!file) return -1;
  current->files[(int)a[0]] = NULL;
  file_drop(file);
  return 0;
}

SYSCALL(dup) {
  struct file *file = file_at(a[0]);
  int fd = vacant_descriptor(-1);
  if (!file || fd < 0) return -1;
  current->files[fd] = file_share(file);
  return fd;
}

SYSCALL(pipe) {
  int first = vacant_descriptor(-1), fds[2] = {first, vacant_descriptor(first)};
  struct file *ends[2];
  if (fds[1] < 0 || !pipe_create(ends)) return -1;
  bool delivered = copy_to_user(a[0], fds, sizeof fds);
  for (int i = 0; i < 2; i++) {
    if (delivered) current->files[fds[i]] = ends[i];
    else file_drop(ends[i]);
  }
  return status_of(delivered);
}

SYSCALL(chdir) {
  char path[MAXPATH];
  struct inode *inode = fetch_path(path, a[0]) ? path_open(path) : NULL;
  if (!inode) return -1;
  bool is_directory = inode->disk.type == T_DIR;
  struct inode *unwanted = is_directory ? current->directory : inode;
  if (is_directory) current->directory = inode;
  inode_drop(unwanted);
  return status_of(is_directory);
}

SYSCALL(link) {
  char existing[MAXPATH], path[MAXPATH];
  return status_of(fetch_path(existing, a[0]) && fetch_path(path, a[1]) && path_link(existing, path));
}

SYSCALL(unlink) {
  char path[MAXPATH];
  return status_of(fetch_path(path, a[0]) && path_unlink(path));
}

SYSCALL(sysusage) {
  struct sysusage usage = {0};
  frame_usage(&usage);
  cache_usage(&usage);
  space_usage(&usage);
  file_usage(&usage);
  inode_usage(&usage);
  disk_usage(&usage);
  return status_of(copy_to_user(a[0], &usage, sizeof usage));
}

#define ROW(name) [SYS_##name] = sys_##name
static long (*const handlers[])(const uint64 *) = {
    ROW(fork),  ROW(exit),   ROW(wait),   ROW(pipe),  ROW(read),  ROW(kill),   ROW(exec),   ROW(fstat),
    ROW(chdir), ROW(dup),    ROW(getpid), ROW(sbrk),  ROW(sleep), ROW(uptime), ROW(open),   ROW(write),
    ROW(mknod), ROW(unlink), ROW(link),   ROW(mkdir), ROW(close), ROW(mmap),   ROW(munmap), ROW(sysusage),
};

long run_syscall(uint64 number, const uint64 *arguments) {
  if (number < COUNT_OF(handlers) && handlers[number]) return handlers[number](arguments);
  printf("%d %s: unknown sys call %ld\n", current->pid, current->name, (long)number);
  return -1;
}
