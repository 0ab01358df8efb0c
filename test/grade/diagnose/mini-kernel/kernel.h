// A kernel just large enough to hold a solution of the mmap lab. It has the course's names for things, one hart, no
// interrupts and two files in memory. The kernel runs on the page table of the current process.
#pragma once

typedef unsigned long word;
typedef word *pagetable_t;

enum { PAGE = 4096, PROCESSES = 4, DESCRIPTORS = 6, REGIONS = 4, USER_PAGES = 2 };
enum { PTE_V = 1, PTE_R = 2, PTE_W = 4, PTE_U = 16, PTE_D = 128 };
enum { PROT_READ = 1, PROT_WRITE = 2, MAP_SHARED = 1, MAP_PRIVATE = 2, O_RDWR = 2 };
enum { FORK = 1, EXIT, WAIT, OPEN, CLOSE, READ, WRITE, MMAP, MUNMAP };
enum { SP = 2, A0 = 10, A7 = 17, PC = 32 };

#define READ_CSR(name) ({ word value; asm volatile("csrr %0, " #name : "=r"(value)); value; })
#define FRAME_OF(entry) ((entry) >> 10 << 12)

struct spinlock { int locked; struct cpu *cpu; };
struct sleeplock { int locked, pid; };
struct context { word ra, sp, s[12]; };
struct inode { int inum, type, size; struct sleeplock lock; };
struct file { int ref, readable, writable, off; struct inode *ip; };
struct region { word start, length, offset; int prot, flags; struct file *file; struct region *next; };

struct proc {
  struct spinlock lock;
  enum { UNUSED, RUNNABLE, SLEEPING, ZOMBIE } state;
  int pid, killed, status, mapped;
  char name[8];
  void *chan;
  struct proc *parent;
  word sz;
  pagetable_t pagetable;
  word *trapframe;
  struct context context;
  struct file *ofile[DESCRIPTORS];
  struct region regions[REGIONS], *first;
};

struct cpu { struct proc *volatile proc; struct context context; };

extern struct spinlock spare_lock;

void *memset(void *to, int byte, word length);
void *memmove(void *to, const void *from, word length);
void printf(const char *text);
_Noreturn void panic(const char *why);
void *kalloc(void);
void kfree(void *page);
word *walk(pagetable_t root, word va, int alloc);
int mappages(pagetable_t root, word va, word size, word pa, int perm);
void uvmunmap(pagetable_t root, word va, word npages, int do_free);
void acquire(struct spinlock *lock);
void release(struct spinlock *lock);
void ilock(struct inode *ip);
void iunlock(struct inode *ip);
void begin_op(void);
void end_op(void);
int readi(struct inode *ip, int user_dst, word dst, int off, int n);
int writei(struct inode *ip, int user_src, word src, int off, int n);
struct file *filedup(struct file *file);
void fileclose(struct file *file);
struct proc *myproc(void);
struct proc *allocproc(void);
void setkilled(struct proc *p);
void wakeup(void *chan);
void sched(void);
void syscall(void);
void argaddr(int n, word *to);
void argint(int n, int *to);
_Noreturn void usertrapret(void);

// In solution.c.
word sys_fork(void), sys_exit(void), sys_mmap(void), sys_munmap(void);
