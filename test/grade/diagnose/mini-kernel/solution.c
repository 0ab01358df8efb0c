// A correct mmap, in which the tests plant mistakes.
#include "kernel.h"

static struct region *region_at(struct proc *p, word address) {
  for (struct region *r = p->regions; r < p->regions + REGIONS; r++)
    if (r->file && address >= r->start && address < r->start + r->length) return r;
  return 0;
}

word sys_mmap(void) {
  static word next = 0x100000;
  struct proc *p = myproc();
  word length;
  int prot, flags, fd;
  argaddr(1, &length);
  argint(2, &prot);
  argint(3, &flags);
  argint(4, &fd);
  struct file *file = p->ofile[fd];
  if (flags == MAP_SHARED && (prot & PROT_WRITE) && !file->writable) return -1;
  struct region *r = p->regions;
  while (r->file) r++;
  r->start = next;
  r->length = length;
  r->offset = 0;
  r->prot = prot;
  r->flags = flags;
  r->file = filedup(file);
  next += length;
  return r->start;
}

int bring_in(struct proc *p, word address, int is_store) {
  struct region *r = region_at(p, address);
  if (!r || (is_store && !(r->prot & PROT_WRITE))) return -1;
  word va = address / PAGE * PAGE;
  char *page = kalloc();
  memset(page, 0, PAGE);
  ilock(r->file->ip);
  readi(r->file->ip, 0, (word)page, r->offset + va - r->start, PAGE);
  iunlock(r->file->ip);
  return mappages(p->pagetable, va, PAGE, (word)page, r->prot << 1 | PTE_U);
}

void write_back(struct region *r, word va) {
  struct inode *ip = r->file->ip;
  int offset = r->offset + va - r->start;
  begin_op();
  ilock(ip);
  writei(ip, 1, va, offset, ip->size - offset < PAGE ? ip->size - offset : PAGE);
  iunlock(ip);
  end_op();
}

void trim(struct proc *p, struct region *r, word start, word length) {
  for (word va = start; va < start + length; va += PAGE) {
    word *entry = walk(p->pagetable, va, 0);
    if (!entry || !*entry) continue;
    if (r->flags == MAP_SHARED && (*entry & PTE_D))
      write_back(r, va);
    uvmunmap(p->pagetable, va, 1, 1);
  }
  asm volatile("sfence.vma");
  if (start == r->start) {
    r->start += length;
    r->offset += length;
  }
  r->length -= length;
  if (r->length > 0) return;
  fileclose(r->file);
  r->file = 0;
}

word sys_munmap(void) {
  word start, length;
  argaddr(0, &start);
  argaddr(1, &length);
  struct region *r = region_at(myproc(), start);
  if (!r) return -1;
  trim(myproc(), r, start, length);
  return 0;
}

int fork(void) {
  struct proc *p = myproc(), *child = allocproc();
  for (int i = 0; i < REGIONS; i++) {
    if (!p->regions[i].file) continue;
    child->regions[i] = p->regions[i];
    filedup(p->regions[i].file);
  }
  return child->pid;
}

void exit(int status) {
  struct proc *p = myproc();
  for (struct region *r = p->regions; r < p->regions + REGIONS; r++)
    if (r->file) trim(p, r, r->start, r->length);
  p->status = status;
  p->state = ZOMBIE;
  wakeup(p->parent);
  sched();
}

word sys_fork(void) { return fork(); }
word sys_exit(void) { return exit(myproc()->trapframe[A0]), 0; }

void usertrap(void) {
  struct proc *p = myproc();
  word cause = READ_CSR(scause);
  p->trapframe[PC] = READ_CSR(sepc);
  if (cause == 8) {
    p->trapframe[PC] += 4;
    syscall();
  } else if (cause == 13 || cause == 15) {
    if (bring_in(p, READ_CSR(stval), cause == 15) < 0) setkilled(p);
  } else {
    setkilled(p);
  }
  if (p->killed) exit(-1);
  usertrapret();
}
