#include "kernel/console.h"
#include "kernel/disk.h"
#include "kernel/frame.h"
#include "kernel/page_table.h"
#include "kernel/task.h"

static int booted;

// Every hart arrives here from boot.S, in supervisor mode with paging off.
_Noreturn void main(int hart_id) {
  hart_init(hart_id);
  if (hart_id == 0) page_table_init();
  else
    while (!__atomic_load_n(&booted, __ATOMIC_ACQUIRE)) continue;

  kernel_lock();
  page_table_load(NULL);
  trap_init();
  if (hart_id == 0) {
    console_init();
    printf("\nxv6 kernel is booting\n\n");
    frame_init();
    disk_init();
    task_start_init();
    __atomic_store_n(&booted, 1, __ATOMIC_RELEASE);
  } else {
    printf("hart %d starting\n", hart_id);
  }
  sched_run();
}
