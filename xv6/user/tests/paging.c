// When pages load, are shared, reach the disk and are given back. These look inside through sysusage.
#include "user/tests/harness.h"

static struct sysusage usage(void) {
  struct sysusage now;
  CHECK(sysusage(&now) == 0);
  return now;
}

// Allows for page tables, and for this program's own pages.
#define SLACK 12

static int pages_taken_since(struct sysusage before) {
  struct sysusage now = usage();
  return before.free_pages + before.cached_pages - now.free_pages - now.cached_pages;
}

#define BLOCKS_WRITTEN_BY(...)                                                                                         \
  ({                                                                                                                   \
    uint before_ = usage().disk_writes;                                                                                \
    __VA_ARGS__;                                                                                                       \
    usage().disk_writes - before_;                                                                                     \
  })
#define BLOCKS_PER_PAGE (PGSIZE / BSIZE)

static void claim_all_memory(void) { CHECK(sbrk(usage().unpromised_pages * PGSIZE) != SBRK_FAILED); }

TEST(heap_is_lazy) {
  struct sysusage before = usage();
  char *memory = sbrk(1000 * PGSIZE);
  CHECK(pages_taken_since(before) < SLACK);
  REPEAT(i, 1000) memory[i * PGSIZE] = 1;
  CHECK(SUCCEEDS(REPEAT(i, 1000) CHECK(memory[i * PGSIZE] == 1); CHECK(pages_taken_since(before) < 1000 + 3 * SLACK)));
}

TEST(sharers_share_pages) {
  int fd = create_pattern("f", 60 * PGSIZE);
  struct sysusage before = usage();
  REPEAT(copy, 4) {
    char *memory = map(fd, 60 * PGSIZE, READ_WRITE, copy % 2 ? MAP_SHARED : MAP_PRIVATE, 0);
    REPEAT(page, 60) CHECK(memory[page * PGSIZE] == pattern_at(page * PGSIZE));
  }
  CHECK((int)(before.free_pages - usage().free_pages) < SLACK);
}

TEST(only_dirty_pages_are_written) {
  char *memory = map(create_pattern("f", 3 * PGSIZE + 10), 4 * PGSIZE, READ_WRITE, MAP_SHARED, 0);
  CHECK(is_pattern(memory, 0, 3 * PGSIZE));
  memory[PGSIZE] = memory[3 * PGSIZE] = 0;
  CHECK(BLOCKS_WRITTEN_BY(CHECK(SUCCEEDS(PEEK(memory + PGSIZE)))) == 0);
  CHECK(BLOCKS_WRITTEN_BY(munmap(memory, PGSIZE)) == 0);
  CHECK(BLOCKS_WRITTEN_BY(munmap(memory + PGSIZE, 3 * PGSIZE)) == BLOCKS_PER_PAGE + 1);
}

TEST(every_ending_writes_back) {
  char *memory = map(create_pattern("f", PGSIZE), PGSIZE, READ_WRITE, MAP_SHARED, 0);
  int source = create_text("source", "x");
  CHECK(BLOCKS_WRITTEN_BY(CHECK(SUCCEEDS(PEEK(memory) = 1))) == BLOCKS_PER_PAGE);
  CHECK(BLOCKS_WRITTEN_BY(CHECK(IS_KILLED(PEEK(memory) = 2; kill(getpid())))) == BLOCKS_PER_PAGE);
  CHECK(BLOCKS_WRITTEN_BY(CHECK(SUCCEEDS(PEEK(memory) = 3; exec("/sleep", ARGV("sleep", "0")); exit(1)))) ==
        BLOCKS_PER_PAGE);
  CHECK(BLOCKS_WRITTEN_BY(CHECK(SUCCEEDS(read(source, memory, 1)))) == BLOCKS_PER_PAGE);
}

TEST(map_code) {
  const uint16 return_21[] = {0x4555, 0x8082};
  int fd = create_text("code", "");
  CHECK(write(fd, return_21, sizeof return_21) == sizeof return_21);
  CHECK(((int (*)(void))map(fd, 1, PROT_READ | PROT_EXEC, MAP_PRIVATE, 0))() == 21);
  CHECK(IS_KILLED(((int (*)(void))map(fd, 1, PROT_READ, MAP_PRIVATE, 0))()));
}

TEST(regions_run_out) {
  int fd = create_pattern("f", 3 * PGSIZE), count = 0;
  char *memory = map(fd, 3 * PGSIZE, PROT_READ, MAP_SHARED, 0);
  while (mmap(NULL, 1, PROT_READ, MAP_SHARED, fd, 0) != MAP_FAILED) count++;
  CHECK(count >= 500 && munmap(memory + PGSIZE, PGSIZE) == -1 && is_pattern(memory, 0, 3 * PGSIZE));
  CHECK(munmap(memory, PGSIZE) == 0);
}

TEST(calls_fail_without_memory) {
  char *start = sbrk(0);
  claim_all_memory();
  CHECK(sbrk(PGSIZE) == SBRK_FAILED && pipe((int[2]){0}) == -1);
  // Give memory back a page at a time, so that exec and fork fail at each of their steps.
  REPEAT(page, 5) CHECK(exec("/echo", ARGV("echo", "too early")) == -1 && fork() == -1 && sbrk(-PGSIZE) != SBRK_FAILED);
  CHECK(sbrk(start - sbrk(0)) != SBRK_FAILED && SUCCEEDS());
}

TEST(fault_without_memory_kills) {
  int fd = create_pattern("f", 60 * PGSIZE);
  REPEAT(shared, 2)
    CHECK(IS_KILLED({
      claim_all_memory();
      REPEAT(copy, 10) {
        char *memory = map(fd, 60 * PGSIZE, READ_WRITE, shared ? MAP_SHARED : MAP_PRIVATE, 0);
        REPEAT(page, 60) memory[page * PGSIZE] = 1;
      }
    }));
}

// Uses every page of memory while more file pages are mapped than can stay cached.
TEST(memory_pressure) {
  enum { FILES = 4, PAGES = 64 };
  char *maps[FILES];
  REPEAT(i, FILES) {
    maps[i] = map(create_pattern(numbered('f', i), PAGES * PGSIZE), PAGES * PGSIZE, READ_WRITE, MAP_SHARED, 0);
    REPEAT(page, PAGES) PEEK(maps[i] + page * PGSIZE);
    maps[i][1] = 0;
  }
  CHECK(munmap(maps[0], PGSIZE) == 0);

  char *heap = sbrk(0);
  claim_all_memory();
  char *end = sbrk(0);
  for (char *page = heap; page < end; page += PGSIZE) *(char **)page = page;
  CHECK(usage().cached_pages < FILES * PAGES);
  REPEAT(i, FILES)
    for (int at = PGSIZE; at < PAGES * PGSIZE; at += PGSIZE) CHECK(is_pattern(maps[i] + at, at, 64));
  REPEAT(i, FILES) CHECK(slurp(numbered('f', i)) > 0 && buffer[1] == 0 && is_pattern(buffer + 2, 2, PGSIZE));
  for (char *page = heap; page < end; page += PGSIZE) CHECK(*(char **)page == page);

  // With no pressure left, a mapping still loads only the pages that are touched.
  CHECK(sbrk(heap - end) != SBRK_FAILED);
  uint cached = usage().cached_pages;
  REPEAT(i, FILES) PEEK(map(open(numbered('f', i), O_RDONLY), 1UL << 32, READ_WRITE, MAP_PRIVATE, 0));
  CHECK(usage().cached_pages - cached < SLACK);
}
