// The program's segments, the stack, the heap and copy-on-write.
#include "user/tests/harness.h"

static char *grow(int bytes) {
  char *start = sbrk(bytes);
  CHECK(start != SBRK_FAILED);
  return start;
}

TEST(segments) {
  static volatile int initialised = 1234;
  static char blank[3 * PGSIZE];
  CHECK(initialised == 1234 && is_all(blank, 0, sizeof blank));
  CHECK(IS_KILLED(PEEK(grow) = 0) && IS_KILLED(PEEK("constant") = 0));
  const uint16 ret = 0x8082;
  CHECK(IS_KILLED(((void (*)(void))memcpy(buffer, &ret, sizeof ret))()));
}

TEST(stack_guard) { CHECK(IS_KILLED(PEEK(page_floor(__builtin_frame_address(0)) - 1))); }

TEST(heap_by_bytes) {
  char *start = sbrk(0);
  REPEAT(i, 5000) {
    CHECK(sbrk(1) == start + i);
    start[i] = pattern_at(i);
  }
  CHECK(SUCCEEDS(CHECK(sbrk(3) == start + 5000 && is_pattern(start, 0, 5000))));
  CHECK(sbrk(-10) == start + 5000 && sbrk(0) == start + 4990 && is_pattern(start, 0, 4990));
}

TEST(heap_shrinks) {
  char *start = memset(grow(3 * PGSIZE), 'x', 3 * PGSIZE);
  grow(-2 * PGSIZE);
  CHECK(IS_KILLED(PEEK(start + PGSIZE)));
  grow(2 * PGSIZE);
  CHECK(is_all(start, 'x', PGSIZE) && is_all(start + PGSIZE, 0, 2 * PGSIZE));
}

TEST(heap_limits) {
  char *start = sbrk(0);
  CHECK(sbrk(-1) == SBRK_FAILED && sbrk(-(long)start) == SBRK_FAILED && sbrk(-__INT_MAX__ - 1) == SBRK_FAILED);
  CHECK(sbrk(1024 * MEGABYTE) == SBRK_FAILED && sbrk(__INT_MAX__) == SBRK_FAILED && sbrk(0) == start);
}

TEST(heap_is_shared_out) {
  struct gate ready = gate_create();
  int pid = SPAWN(grow(100 * MEGABYTE); gate_signal(ready); sleep_forever());
  gate_await(ready);
  CHECK(sbrk(100 * MEGABYTE) == SBRK_FAILED && kill(pid) == 0 && status_of(pid) == -1);
  PEEK(grow(100 * MEGABYTE) + 100 * MEGABYTE - 1) = 1;
  CHECK(fork() == -1);
}

TEST(fresh_heap_as_buffer) {
  char *memory = grow(4 * PGSIZE);
  CHECK(pipe((int *)(memory + 3 * PGSIZE)) == 0);
  int fd = create_pattern("f", 5000);
  CHECK(read(fd, memory + 100, 5000) == 5000 && is_pattern(memory + 100, 0, 5000));
  CHECK(write(fd, memory + 2 * PGSIZE, 50) == 50 && slurp("f") == 5050 && is_all(buffer + 5000, 0, 50));
}

TEST(malloc_runs_out) {
  REPEAT(round, 2) {
    void **newest = NULL;
    int count = 0;
    for (void **chunk; (chunk = malloc(500000)); newest = chunk, count++) *chunk = newest;
    CHECK(count > 200);
    for (void **older; newest; newest = older) {
      older = *newest;
      free(newest);
    }
  }
}

TEST(copy_on_write) {
  char *memory = memset(grow(3 * PGSIZE), 'p', 3 * PGSIZE);
  int fd = create_text("f", "kernel");
  struct gate changed = gate_create();
  int pid = SPAWN({
    gate_await(changed);
    CHECK(is_all(memory, 'p', 3 * PGSIZE) && read(fd, memory + 2 * PGSIZE, 6) == 6);
    memset(memory + PGSIZE, 'c', PGSIZE);
    CHECK(SUCCEEDS(CHECK(memory[PGSIZE] == 'c'); memory[PGSIZE] = 'g') && memory[PGSIZE] == 'c');
  });
  memset(memory, 'q', PGSIZE);
  gate_signal(changed);
  CHECK(status_of(pid) == 0 && is_all(memory, 'q', PGSIZE) && is_all(memory + PGSIZE, 'p', 2 * PGSIZE));
}
