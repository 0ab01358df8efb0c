// How a test is declared, and the helpers that tests share. A helper fails the test if it cannot do its job.
#pragma once

#include "kernel/fs.h"
#include "kernel/param.h"
#include "kernel/riscv.h"
#include "user/user.h"

struct test {
  const char *name;
  void (*run)(void);
  bool slow;
};

// The linker gathers every test's row into one table.
#define DECLARE_TEST(name, slow)                                                                                       \
  static void test_##name(void);                                                                                       \
  static const struct test row_##name                                                                                  \
      __attribute__((section("tests"), used, no_reorder, aligned(8))) = {#name, test_##name, slow};                    \
  static void test_##name(void)
#define TEST(name) DECLARE_TEST(name, false)
#define SLOW_TEST(name) DECLARE_TEST(name, true)

#define CHECK(condition) ((condition) ? (void)0 : die("%s:%d: not true: %s", __FILE__, __LINE__, #condition))

// Runs the statements in a new process, which then exits with status 0. Gives its pid.
#define SPAWN(...)                                                                                                     \
  ({                                                                                                                   \
    int pid_ = fork();                                                                                                 \
    CHECK(pid_ >= 0);                                                                                                  \
    if (pid_ == 0) {                                                                                                   \
      __VA_ARGS__;                                                                                                     \
      exit(0);                                                                                                         \
    }                                                                                                                  \
    pid_;                                                                                                              \
  })
#define SUCCEEDS(...) (status_of(SPAWN(__VA_ARGS__)) == 0)
#define IS_KILLED(...) (status_of(SPAWN(__VA_ARGS__)) == -1)

#define REPEAT(i, count) for (int i = 0; i < (int)(count); i++)
#define PEEK(address) (*(volatile char *)(address))
#define ARGV(...) ((char *[]){__VA_ARGS__, NULL})
#define READ_WRITE (PROT_READ | PROT_WRITE)
#define MEGABYTE (1 << 20)
#define SBRK_FAILED ((char *)-1)

extern char buffer[8 * PGSIZE];

// Waits for a child, which must be this one.
int status_of(int pid);
// Waits for all children, which must succeed. Returns how many there were.
int join_all(void);
_Noreturn void sleep_forever(void);

// A one-way signal between processes.
struct gate {
  int fds[2];
};
struct gate gate_create(void);
void gate_signal(struct gate gate);
void gate_await(struct gate gate);

// A pattern's bytes depend on their offset in the file, and are never zero.
char pattern_at(int offset);
bool is_pattern(const char *bytes, int offset, int length);
bool is_all(const char *bytes, char value, int length);
// These two return a descriptor for reading and writing, at the start of the file.
int create_pattern(const char *path, int size);
int create_text(const char *path, const char *text);
// Reads a file into `buffer`, ends it with a zero, and returns its length.
int slurp(const char *path);
bool has_text(const char *path, const char *text);
bool exists(const char *path);
struct stat stat_of(int fd);
// A name such as "f12", good until the next call.
const char *numbered(char letter, int number);
char *map(int fd, uint64 length, int prot, int flags, off_t offset);
// A repeatable number below `limit`.
uint random_below(uint limit);
