#include "kernel/trap.h"
#include "kernel/console.h"
#include "kernel/disk.h"
#include "kernel/fcntl.h"
#include "kernel/space.h"
#include "kernel/task.h"

// Devices interrupt hart 0 alone, whose supervisor mode is the PLIC's context 1.
#define PLIC_PRIORITY(irq) device_register(uint32, PLIC_BASE + 4 * (irq))
#define PLIC_ENABLE device_register(uint32, PLIC_BASE + 0x2080)
#define PLIC_THRESHOLD device_register(uint32, PLIC_BASE + 0x201000)
#define PLIC_CLAIM device_register(uint32, PLIC_BASE + 0x201004)

void trap_init(void) {
  csr_write(sscratch, 0);
  csr_write(stvec, trap_vector);
  csr_write(sie, MIP_SSIP | MIP_SEIP);
  if (this_hart()->id != 0) return;
  PLIC_PRIORITY(UART_IRQ) = 1;
  PLIC_PRIORITY(VIRTIO_IRQ) = 1;
  PLIC_ENABLE = 1 << UART_IRQ | 1 << VIRTIO_IRQ;
  PLIC_THRESHOLD = 0;
}

void serve_interrupts(void) {
  uint64 pending = csr_read(sip);
  if (pending & MIP_SSIP) {
    csr_clear(sip, MIP_SSIP);
    sched_timer();
  }
  if (!(pending & MIP_SEIP)) return;
  for (uint32 irq; (irq = PLIC_CLAIM); PLIC_CLAIM = irq) {
    if (irq == UART_IRQ) console_interrupt();
    if (irq == VIRTIO_IRQ) disk_interrupt();
  }
}

// Returns why the exception is fatal, or null if the program can go on.
static const char *serve_exception(uint64 cause, uint64 address) {
  switch (cause) {
  case CAUSE_FETCH_PAGE_FAULT: return space_fault(current->space, address, PROT_EXEC);
  case CAUSE_LOAD_PAGE_FAULT: return space_fault(current->space, address, PROT_READ);
  case CAUSE_STORE_PAGE_FAULT: return space_fault(current->space, address, PROT_WRITE);
  default: return "not a page fault";
  }
}

_Noreturn void user_trap(void) {
  uint64 cause = csr_read(scause), address = csr_read(stval);
  __atomic_store_n(&this_hart()->in_user, 0, __ATOMIC_RELEASE);
  kernel_lock();

  struct user_state *user = &current->stack->user;
  const char *fatal;
  if (cause & CAUSE_INTERRUPT) {
    serve_interrupts();
    sched_yield();
  } else if (current->killed) {
    task_exit(-1);
  } else if (cause == CAUSE_USER_ECALL) {
    user->pc += 4;
    user->x[REG_A0] = run_syscall(user->x[REG_A7], &user->x[REG_A0]);
  } else if ((fatal = serve_exception(cause, address))) {
    // The course kernel's two lines, which tools and students know, plus the reason.
    printf("usertrap(): unexpected scause %p pid=%d\n", (void *)cause, current->pid);
    printf("%12ssepc=%p stval=%p (%s)\n", "", (void *)user->pc, (void *)address, fatal);
    task_exit(-1);
  }
  return_to_user();
}

void return_to_user(void) {
  if (current->killed) task_exit(-1);
  // Waking a hart only now spares it the trip when this one was about to sleep anyway.
  if (sched_has_work()) hart_wake_one();

  struct hart *hart = this_hart();
  if (hart->tlb_stale) {
    hart->tlb_stale = false;
    instruction("sfence.vma; fence.i");
  }
  struct user_state *user = &current->stack->user;
  csr_clear(sstatus, SSTATUS_SPP);
  hart->in_user = 1;
  kernel_unlock();
  resume_user(user);
}

_Noreturn void kernel_trap(void) {
  panic("kerneltrap: scause %p sepc=%p stval=%p", (void *)csr_read(scause), (void *)csr_read(sepc),
        (void *)csr_read(stval));
}
