#include "kernel/console.h"
#include "kernel/disk.h"
#include "kernel/frame.h"
#include "kernel/page_table.h"
#include "kernel/task.h"

static int booted, harts_starting;
static bool init_started;

// Gives the other harts time to announce themselves. One that comes later still joins in, but
// silently: a line after the shell's prompt would hide the prompt from scripts.
static void wait_for_other_harts(void) {
  uint64 deadline = clock_now() + TIME_SLICE;
  while (clock_now() < deadline || __atomic_load_n(&harts_starting, __ATOMIC_RELAXED) > 0) {
    hart_set_alarm(clock_now() + TIME_SLICE);
    hart_doze();
    serve_interrupts();
  }
}

// Every hart arrives here from boot.S, in supervisor mode with paging off.
_Noreturn void main(int hart_id) {
  hart_init(hart_id);
  if (hart_id == 0) {
    page_table_init();
  } else {
    __atomic_fetch_add(&harts_starting, 1, __ATOMIC_RELAXED);
    while (!__atomic_load_n(&booted, __ATOMIC_ACQUIRE)) continue;
  }

  kernel_lock();
  page_table_load(NULL);
  trap_init();
  if (hart_id == 0) {
    console_init();
    printf("\nxv6 kernel is booting\n\n");
    frame_init();
    disk_init();
    __atomic_store_n(&booted, 1, __ATOMIC_RELEASE);
    wait_for_other_harts();
    task_start_init();
    init_started = true;
  } else {
    if (!init_started) printf("hart %d starting\n", hart_id);
    __atomic_fetch_sub(&harts_starting, 1, __ATOMIC_RELAXED);
  }
  sched_run();
}
