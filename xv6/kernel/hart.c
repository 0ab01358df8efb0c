#include "kernel/hart.h"

static struct hart harts[NCPU];
static int kernel_locked;

void hart_init(int id) {
  harts[id].id = id;
  __asm__ volatile("mv tp, %0" ::"r"(&harts[id]) : "memory");
}

void kernel_lock(void) {
  while (__atomic_exchange_n(&kernel_locked, 1, __ATOMIC_ACQUIRE)) {
    while (__atomic_load_n(&kernel_locked, __ATOMIC_RELAXED)) continue;
  }
}

void kernel_unlock(void) { __atomic_store_n(&kernel_locked, 0, __ATOMIC_RELEASE); }

void hart_set_alarm(uint64 when) {
  struct hart *hart = this_hart();
  hart->alarm = when;
  device_register(uint64, CLINT_MTIMECMP + 8 * hart->id) = when;
}

static void poke(struct hart *hart) { device_register(uint32, CLINT_MSIP + 4 * hart->id) = 1; }

void hart_doze(void) {
  struct hart *hart = this_hart();
  hart->dozing = true;
  kernel_unlock();
  // An interrupt that is enabled in sie ends wfi even though sstatus keeps it from being taken.
  while (!(csr_read(sip) & (MIP_SSIP | MIP_SEIP))) instruction("wfi");
  kernel_lock();
  hart->dozing = false;
}

void hart_wake_one(void) {
  for (struct hart *hart = harts; hart < harts + NCPU; hart++) {
    if (!hart->dozing) continue;
    hart->dozing = false;
    poke(hart);
    return;
  }
}

void hart_flush_space(struct space *space) {
  for (struct hart *hart = harts; hart < harts + NCPU; hart++) {
    if (hart->space != space) continue;
    hart->tlb_stale = true;
    // Once it has trapped it needs our lock to get back, and it flushes on the way.
    if (__atomic_load_n(&hart->in_user, __ATOMIC_ACQUIRE)) poke(hart);
    while (__atomic_load_n(&hart->in_user, __ATOMIC_ACQUIRE)) continue;
  }
}
