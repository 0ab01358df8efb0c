// System calls given bad pointers, strings, descriptors and lengths.
#include "user/tests/harness.h"

// Unmapped, the kernel's code, the end of RAM, just past user space, the UART's alias, the very top.
static const uint64 forbidden[] = {0x40000000, 0x80000000, 0x87fffff0, 1UL << 38, 0xffffffffd0000000, -1UL};

#define FOR_EACH_FORBIDDEN(pointer)                                                                                    \
  REPEAT(i_, COUNT_OF(forbidden))                                                                                      \
    for (char *pointer = (char *)forbidden[i_]; pointer; pointer = NULL)

// Grows the heap to end on a page boundary, and returns that end.
static char *heap_edge(void) {
  CHECK(sbrk(PGSIZE + -(uint64)sbrk(0) % PGSIZE) != SBRK_FAILED);
  return sbrk(0);
}

static void check_path_refused(const char *path) {
  CHECK(open(path, O_CREATE | O_RDWR) == -1 && mkdir(path) == -1 && mknod(path, 1, 0) == -1);
  CHECK(link("/README", path) == -1 && link(path, "new") == -1 && unlink(path) == -1);
  CHECK(chdir(path) == -1 && exec(path, ARGV("x")) == -1);
}

TEST(bad_source) {
  int fd = create_text("f", ""), fds[2];
  CHECK(pipe(fds) == 0);
  FOR_EACH_FORBIDDEN(bad) CHECK(write(fd, bad, 5000) == -1 && write(fds[1], bad, 9) == -1 && write(1, bad, 9) == -1);
  CHECK(stat_of(fd).size == 0);
}

TEST(bad_target) {
  int fd = create_text("f", "kept"), directory = open(".", O_RDONLY), fds[2];
  CHECK(pipe(fds) == 0 && write(fds[1], "kept", 4) == 4);
  FOR_EACH_FORBIDDEN(bad) {
    CHECK(read(fd, bad, 4) == -1 && read(directory, bad, 16) == -1 && read(fds[0], bad, 4) == -1);
    CHECK(fstat(fd, (struct stat *)bad) == -1 && pipe((int *)bad) == -1);
  }
  CHECK(read(fd, buffer, 9) == 4 && read(fds[0], buffer + 4, 9) == 4 && !strcmp(buffer, "keptkept"));
  CHECK(dup(0) == fds[1] + 1);
}

TEST(target_in_code) {
  int fd = create_text("f", "data");
  CHECK(read(fd, (void *)heap_edge, 4) == -1 && read(fd, NULL, 4) == -1);
}

TEST(bad_path) {
  FOR_EACH_FORBIDDEN(bad) check_path_refused(bad);
}

TEST(long_path) {
  memset(buffer, '/', MAXPATH);
  strcpy(buffer + MAXPATH - strlen("README"), "README");
  check_path_refused(buffer);
  CHECK(exists(buffer + 1));
}

TEST(path_at_heap_edge) {
  char *path = heap_edge() - 2;
  memcpy(path, "ab", 2);
  check_path_refused(path);
  path[1] = '\0';
  CHECK(mkdir(path) == 0 && exists("a"));
}

TEST(buffer_given_back) {
  int fd = create_pattern("f", 100);
  char *page = heap_edge() - PGSIZE;
  CHECK(read(fd, page, 10) == 10 && sbrk(-PGSIZE) != SBRK_FAILED);
  CHECK(read(fd, page, 10) == -1 && write(fd, page, 10) == -1 && write(fd, page - 5, 10) == -1);
}

TEST(bad_length) {
  int fd = create_text("f", "abc");
  CHECK(read(fd, buffer, -1) == -1 && write(fd, buffer, -1) == -1);
  CHECK(read(fd, buffer, 0) == 0 && write(fd, buffer, 0) == 0 && has_text("f", "abc"));
}

TEST(bad_descriptor) {
  const int bad[] = {-1, NOFILE - 1, NOFILE, __INT_MAX__};
  REPEAT(i, COUNT_OF(bad)) {
    CHECK(read(bad[i], buffer, 1) == -1 && write(bad[i], buffer, 1) == -1 && dup(bad[i]) == -1);
    CHECK(close(bad[i]) == -1 && fstat(bad[i], &(struct stat){0}) == -1);
  }
}

TEST(bad_wait_pointer) {
  int pid = SPAWN(exit(7));
  FOR_EACH_FORBIDDEN(bad) CHECK(wait((int *)bad) == -1);
  CHECK(status_of(pid) == 7);
}

TEST(bad_exec_vector) {
  REPEAT(round, 200)
    FOR_EACH_FORBIDDEN(bad) CHECK(exec("/echo", (char **)bad) == -1 && exec("/echo", ARGV("e", bad)) == -1);
}

TEST(oversized_exec_vector) {
  static char *argv[MAXARG + 1];
  REPEAT(i, MAXARG) argv[i] = "x";
  CHECK(exec("/echo", argv) == -1);
  memset(buffer, 'x', PGSIZE);
  CHECK(exec("/echo", ARGV(buffer)) == -1);
  // The strings alone would fit on the stack, but not with their pointers.
  CHECK(exec("/echo", ARGV(buffer + 8)) == -1);
  CHECK(exec("/echo", ARGV(buffer + 2000, buffer + 2000)) == -1);
}

TEST(unknown_call) {
  register long number __asm__("a7") = 1000, result __asm__("a0");
  __asm__ volatile("ecall" : "=r"(result) : "r"(number));
  CHECK(result == -1);
}

TEST(kernel_memory) {
  FOR_EACH_FORBIDDEN(bad) CHECK(IS_KILLED(PEEK(bad)) && IS_KILLED(PEEK(bad) = 1));
  CHECK(IS_KILLED(((void (*)(void))0x80000000)()));
}
