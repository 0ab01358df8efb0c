// Checks what the mmap lab asks for, and prints the lines that its 2022 grader looks for.
// This is xv6lab's test, not MIT's. It assumes nothing that the lab leaves open, so any
// correct solution passes; usertests holds the stricter checks.
#include "kernel/riscv.h"
#include "user/user.h"

#define READ_WRITE (PROT_READ | PROT_WRITE)
#define FILE_SIZE (2 * PGSIZE + 1500) // ends inside a page, and inside a disk block
#define SPAN (3 * PGSIZE)

static const char PATH[] = "mmaptest.a", OTHER_PATH[] = "mmaptest.b";
static const char *stage = "setup";

// Each edition of a file's content has a different byte at every offset, and none is zero.
enum edition { ORIGINAL, REVISED, OTHER };

static char byte_at(enum edition edition, int offset) {
  return 1 + (offset + offset / PGSIZE * 31 + edition * 83) % 251;
}

static void require(bool holds, const char *complaint) {
  if (holds) return;
  printf("mmaptest: %s failed: %s, pid=%d\n", stage, complaint, getpid());
  exit(1);
}

static void fill(char *memory, int from, int to, enum edition edition) {
  for (int i = from; i < to; i++) memory[i] = byte_at(edition, i);
}

static bool holds(const char *memory, int from, int to, enum edition edition) {
  while (from < to && memory[from] == byte_at(edition, from)) from++;
  return from == to;
}

static char scratch[SPAN];

static void create(const char *path, enum edition edition) {
  unlink(path);
  int fd = open(path, O_CREATE | O_WRONLY);
  fill(scratch, 0, FILE_SIZE, edition);
  require(write(fd, scratch, FILE_SIZE) == FILE_SIZE && close(fd) == 0, "cannot create a file");
}

static bool file_holds(int from, int to, enum edition edition) {
  int fd = open(PATH, O_RDONLY);
  require(read(fd, scratch, SPAN) >= FILE_SIZE && close(fd) == 0, "the file cannot be read in full");
  return holds(scratch, from, to, edition);
}

// The descriptor is closed at once: a mapping must outlive it.
static char *try_map(const char *path, int mode, int prot, int flags) {
  int fd = open(path, mode);
  require(fd >= 0, "cannot open a file");
  char *memory = mmap(NULL, SPAN, prot, flags, fd, 0);
  require(close(fd) == 0, "cannot close a mapped file");
  return memory;
}

static char *map(const char *path, int mode, int prot, int flags) {
  char *memory = try_map(path, mode, prot, flags);
  require(memory != MAP_FAILED, "mmap returned -1");
  return memory;
}

static void unmap(char *memory, int length) { require(munmap(memory, length) != -1, "munmap returned -1"); }

static void require_content(const char *memory, enum edition edition) {
  require(holds(memory, 0, FILE_SIZE, edition), "the mapping differs from the file");
  for (int i = FILE_SIZE; i < SPAN; i++) require(memory[i] == 0, "the mapping is not zero after the file's end");
}

static void map_file(void) {
  char *memory = map(PATH, O_RDONLY, PROT_READ, MAP_PRIVATE);
  require(holds(memory, 2 * PGSIZE, FILE_SIZE, ORIGINAL), "the last page is wrong when it is touched first");
  require_content(memory, ORIGINAL);
  unmap(memory, SPAN);
}

static void map_private(void) {
  for (int writable = 0; writable < 2; writable++) {
    char *memory = map(PATH, writable ? O_RDWR : O_RDONLY, READ_WRITE, MAP_PRIVATE);
    require_content(memory, ORIGINAL);
    fill(memory, 0, SPAN, REVISED);
    require(holds(memory, 0, SPAN, REVISED), "a private mapping lost a store");
    unmap(memory, SPAN);
    require(file_holds(0, FILE_SIZE, ORIGINAL), "a private mapping changed the file");
  }
}

static void map_read_only(void) {
  require(try_map(PATH, O_RDONLY, READ_WRITE, MAP_SHARED) == MAP_FAILED, "mmap allowed writes to a read-only file");
  char *memory = map(PATH, O_RDONLY, PROT_READ, MAP_SHARED);
  require_content(memory, ORIGINAL);
  unmap(memory, SPAN);
}

static void map_read_write(void) {
  char *memory = map(PATH, O_RDWR, READ_WRITE, MAP_SHARED);
  require_content(memory, ORIGINAL);
  fill(memory, 0, FILE_SIZE, REVISED);
  unmap(memory, PGSIZE);
  require(holds(memory, PGSIZE, FILE_SIZE, REVISED), "unmapping the first page disturbed the rest");
  unmap(memory + PGSIZE, SPAN - PGSIZE);
}

static void map_dirty(void) {
  char *memory = map(PATH, O_RDWR, READ_WRITE, MAP_SHARED);
  fill(memory, 0, FILE_SIZE, REVISED);
  unmap(memory, PGSIZE);
  require(file_holds(0, PGSIZE, REVISED), "the first page was not written back");
  unmap(memory + 2 * PGSIZE, PGSIZE);
  require(file_holds(2 * PGSIZE, FILE_SIZE, REVISED), "the last page was not written back");
  unmap(memory + PGSIZE, PGSIZE);
  require(file_holds(0, FILE_SIZE, REVISED), "a page was written back to the wrong place");
}

static void unmap_untouched(void) {
  unmap(map(PATH, O_RDWR, READ_WRITE, MAP_SHARED), SPAN);
  char *memory = map(PATH, O_RDWR, READ_WRITE, MAP_SHARED);
  unmap(memory, PGSIZE);
  require(holds(memory, PGSIZE, 2 * PGSIZE, ORIGINAL), "a page is wrong after the one before it was unmapped");
  unmap(memory + PGSIZE, SPAN - PGSIZE);
  require(file_holds(0, FILE_SIZE, ORIGINAL), "unmapping untouched pages changed the file");
}

static void map_two_files(void) {
  create(OTHER_PATH, OTHER);
  char *first = map(PATH, O_RDONLY, PROT_READ, MAP_PRIVATE);
  char *second = map(OTHER_PATH, O_RDONLY, PROT_READ, MAP_PRIVATE);
  require(unlink(PATH) == 0 && unlink(OTHER_PATH) == 0, "cannot unlink a mapped file");
  require_content(first, ORIGINAL);
  require(holds(second, 0, PGSIZE, OTHER), "the second mapping differs from its file");
  unmap(first, SPAN);
  require_content(second, OTHER);
  unmap(second, SPAN);
}

static void require_child_succeeds(int pid) {
  int status = -1;
  require(pid > 0 && wait(&status) == pid, "fork or wait returned -1");
  require(status == 0, "the child failed");
}

static void fork_with_mappings(void) {
  create(PATH, ORIGINAL);
  char *touched = map(PATH, O_RDONLY, PROT_READ, MAP_SHARED), *untouched = map(PATH, O_RDONLY, PROT_READ, MAP_SHARED);
  require(holds(touched, 0, PGSIZE, ORIGINAL), "the mapping differs from the file");
  unlink(PATH);
  int pid = fork();
  if (pid == 0) {
    require_content(touched, ORIGINAL);
    unmap(touched, PGSIZE);
    require_content(untouched, ORIGINAL);
    exit(0);
  }
  require_child_succeeds(pid);
  require_content(touched, ORIGINAL);
  require_content(untouched, ORIGINAL);
  unmap(touched, SPAN);
  unmap(untouched, SPAN);
}

static void exit_with_mapping(void) {
  create(PATH, ORIGINAL);
  int pid = fork();
  if (pid == 0) {
    fill(map(PATH, O_RDWR, READ_WRITE, MAP_SHARED), 0, FILE_SIZE, REVISED);
    exit(0);
  }
  require_child_succeeds(pid);
  require(file_holds(0, FILE_SIZE, REVISED), "exit did not write a shared mapping back");
  unlink(PATH);
}

static const struct {
  const char *name;
  void (*run)(void);
} steps[] = {
    {"mmap f", map_file},
    {"mmap private", map_private},
    {"mmap read-only", map_read_only},
    {"mmap read/write", map_read_write},
    {"mmap dirty", map_dirty},
    {"not-mapped unmap", unmap_untouched},
    {"mmap two files", map_two_files},
};

int main(void) {
  printf("mmap_test starting\n");
  for (uint i = 0; i < COUNT_OF(steps); i++) {
    stage = steps[i].name;
    printf("test %s\n", stage);
    create(PATH, ORIGINAL);
    steps[i].run();
    printf("test %s: OK\n", stage);
  }
  printf("mmap_test: ALL OK\n");

  stage = "fork_test";
  printf("fork_test starting\n");
  fork_with_mappings();
  exit_with_mapping();
  printf("fork_test OK\n");
  printf("mmaptest: all tests succeeded\n");
  return 0;
}
