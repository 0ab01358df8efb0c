// All that a solution builds on.
#include "kernel.h"

// The first gigabyte of addresses is the program's, so the devices appear in the second.
#define UART (*(volatile char *)0x50000000)
#define RAM_END 0x80200000UL
#define EACH(item, array) for (__typeof__(&array[0]) item = array; item < array + sizeof array / sizeof *array; item++)

struct page { struct page *next; };
struct { struct page *freelist; } pool;
struct proc proc[PROCESSES];
struct cpu cpus[1];
struct inode inodes[2];
struct file files[8];
struct spinlock spare_lock;
struct { int open; } log;
word *running_frame;
_Alignas(PAGE) char stack0[PROCESSES + 1][PAGE];
_Alignas(PAGE) word idle_table[512] = {[1] = 0xcf, [2] = 0x80000000 >> 2 | 0xcf};
static char contents[2][3 * PAGE];
extern char _end[], program[], program_end[];
_Noreturn void enter_user(word *frame);
void swtch(struct context *from, struct context *to);

void *memset(void *to, int byte, word length) {
  while (length--) ((char *)to)[length] = byte;
  return to;
}

void *memmove(void *to, const void *from, word length) {
  for (word i = 0; i < length; i++) ((char *)to)[i] = ((const char *)from)[i];
  return to;
}

void printf(const char *text) { while (*text) UART = *text++; }

void panic(const char *why) {
  printf("panic: "), printf(why), printf("\n");
  for (;;) continue;
}

void kfree(void *page) {
  ((struct page *)memset(page, 1, PAGE))->next = pool.freelist;
  pool.freelist = page;
}

void *kalloc(void) {
  struct page *page = pool.freelist;
  pool.freelist = page->next;
  return memset(page, 5, PAGE);
}

word *walk(pagetable_t table, word va, int alloc) {
  for (int shift = 30; shift > 12; shift -= 9) {
    word *entry = table + (va >> shift) % 512;
    if (!*entry && !alloc) return 0;
    if (!*entry) *entry = (word)memset(kalloc(), 0, PAGE) >> 2 | PTE_V;
    table = (word *)FRAME_OF(*entry);
  }
  return table + va / PAGE % 512;
}

int mappages(pagetable_t root, word va, word size, word pa, int perm) {
  for (word page = va / PAGE * PAGE; page < va + size; page += PAGE, pa += PAGE) {
    if (*walk(root, page, 1)) panic("mappages: remap");
    *walk(root, page, 1) = pa >> 2 | perm | PTE_V;
  }
  return 0;
}

void uvmunmap(pagetable_t root, word va, word npages, int do_free) {
  for (; npages--; va += PAGE) {
    word *entry = walk(root, va, 0);
    if (!entry || !*entry) panic("uvmunmap: not mapped");
    if (do_free) kfree((void *)FRAME_OF(*entry));
    *entry = 0;
  }
}

void freewalk(pagetable_t table, int level) {
  for (int i = 0; i < 512; i++) {
    if (table[i] && level == 0) panic("freewalk: leaf");
    if (table[i] && !(table[i] & PTE_R)) freewalk((word *)FRAME_OF(table[i]), level - 1);
  }
  kfree(table);
}

struct proc *myproc(void) { return cpus->proc; }
void setkilled(struct proc *p) { p->killed = 1; }
void sched(void) { swtch(&myproc()->context, &cpus->context); }
void wakeup(void *chan) { EACH(p, proc) if (p->state == SLEEPING && p->chan == chan) p->state = RUNNABLE; }
void acquire(struct spinlock *lock) { *lock = (struct spinlock){1, cpus}; }
void release(struct spinlock *lock) { *lock = (struct spinlock){0, 0}; }

void sleep(void *chan) {
  myproc()->chan = chan;
  myproc()->state = SLEEPING;
  sched();
}

void acquiresleep(struct sleeplock *lock) {
  while (lock->locked) sleep(lock);
  *lock = (struct sleeplock){1, myproc()->pid};
}

void ilock(struct inode *ip) {
  if (!ip) panic("ilock");
  acquiresleep(&ip->lock);
}

void iunlock(struct inode *ip) { ip->lock = (struct sleeplock){0, 0}, wakeup(&ip->lock); }
void end_op(void) { log.open--, wakeup(&log); }

void begin_op(void) {
  while (log.open == 2) sleep(&log);
  log.open++;
}

static inline __attribute__((always_inline)) char *reach(int is_user, word address) {
  if (!is_user) return (char *)address;
  word *entry = address >> 30 ? 0 : walk(myproc()->pagetable, address, 0);
  return entry && *entry & PTE_U ? (char *)FRAME_OF(*entry) + address % PAGE : 0;
}

int readi(struct inode *ip, int user_dst, word dst, int off, int n) {
  int done = 0;
  for (; done < n && off + done < ip->size; done++) {
    if (!reach(user_dst, dst + done)) return -1;
    *reach(user_dst, dst + done) = contents[ip->inum][off + done];
  }
  return done;
}

int writei(struct inode *ip, int user_src, word src, int off, int n) {
  for (int i = 0; i < n; i++) {
    if (!reach(user_src, src + i)) return -1;
    contents[ip->inum][off + i] = *reach(user_src, src + i);
  }
  if (off + n > ip->size) ip->size = off + n;
  return n;
}

struct file *filedup(struct file *file) {
  if (!file) panic("filedup");
  return file->ref++, file;
}

void fileclose(struct file *file) { if (--file->ref == 0) file->ip = 0; }

word argraw(int n) { return myproc()->trapframe[A0 + n]; }
void argaddr(int n, word *to) { *to = argraw(n); }
void argint(int n, int *to) { *to = argraw(n); }

word sys_open(void) {
  int inum = *reach(1, argraw(0)) - 'a', fd = 3;
  struct file *file = files;
  while (file->ref) file++;
  while (myproc()->ofile[fd]) fd++;
  inodes[inum].inum = inum, inodes[inum].type = 2;
  *file = (struct file){1, 1, argraw(1) == O_RDWR, 0, &inodes[inum]};
  myproc()->ofile[fd] = file;
  return fd;
}

word sys_close(void) {
  fileclose(myproc()->ofile[argraw(0)]);
  myproc()->ofile[argraw(0)] = 0;
  return 0;
}

static word transfer(__typeof__(readi) move) {
  struct file *file = myproc()->ofile[argraw(0)];
  begin_op(), ilock(file->ip);
  int count = move(file->ip, 1, argraw(1), file->off, argraw(2));
  iunlock(file->ip), end_op();
  file->off += count;
  return count;
}

word sys_read(void) { return transfer(readi); }

word sys_write(void) {
  if (argraw(0) != 1) return transfer(writei);
  for (word i = 0; i < argraw(2); i++) UART = *reach(1, argraw(1) + i);
  return argraw(2);
}

// Gives the status of a child.
word sys_wait(void) {
  for (;; sleep(myproc())) {
    EACH(child, proc) {
      if (child->state != ZOMBIE || child->parent != myproc()) continue;
      uvmunmap(child->pagetable, 0, USER_PAGES, 1);
      freewalk(child->pagetable, 2);
      kfree(child->trapframe);
      child->state = UNUSED, child->pid = 0, child->pagetable = child->trapframe = 0;
      return child->status;
    }
  }
}

word (*syscalls[])(void) = {0, sys_fork, sys_exit, sys_wait, sys_open, sys_close, sys_read, sys_write, sys_mmap, sys_munmap};

void syscall(void) { myproc()->trapframe[A0] = syscalls[myproc()->trapframe[A7]](); }
void usertrapret(void) { enter_user(running_frame = myproc()->trapframe); }

// A copy of the current process's memory and registers, or else the program as it starts.
struct proc *allocproc(void) {
  static int pids;
  struct proc *parent = myproc(), *p = proc;
  while (p->state != UNUSED) p++;
  word stack = (word)stack0[p - proc + 2];
  *p = (struct proc){.state = RUNNABLE, .pid = ++pids, .name = "maptest", .parent = parent, .context = {(word)usertrapret, stack}};
  p->pagetable = memmove(kalloc(), idle_table, PAGE);
  p->trapframe = memset(kalloc(), 0, PAGE);
  p->trapframe[SP] = USER_PAGES * PAGE;
  if (parent) memmove(p->trapframe, parent->trapframe, PAGE);
  p->trapframe[A0] = 0, p->trapframe[PC + 1] = stack;
  for (word va = 0; va < USER_PAGES * PAGE; va += PAGE) {
    char *page = memset(kalloc(), 0, PAGE);
    if (parent) memmove(page, reach(1, va), PAGE);
    else if (va == 0) memmove(page, program, program_end - program);
    mappages(p->pagetable, va, PAGE, (word)page, 0x1e);
  }
  return p;
}

static void use_table(pagetable_t root) { asm volatile("csrw satp, %0; sfence.vma" : : "r"(8UL << 60 | (word)root >> 12)); }

void scheduler(void) {
  for (;;) {
    EACH(p, proc) {
      if (p->state != RUNNABLE) continue;
      use_table((cpus->proc = p)->pagetable);
      swtch(&cpus->context, &p->context);
      cpus->proc = 0;
      use_table(idle_table);
    }
  }
}

void main(void) {
  use_table(idle_table);
  for (word page = (word)_end / PAGE * PAGE + PAGE; page < RAM_END; page += PAGE) kfree((void *)page);
  allocproc();
  scheduler();
}
