#include "user/tests/harness.h"

char buffer[8 * PGSIZE];

int status_of(int pid) {
  int status;
  CHECK(wait(&status) == pid);
  return status;
}

int join_all(void) {
  int count = 0;
  for (int status; wait(&status) > 0; count++) CHECK(status == 0);
  return count;
}

void sleep_forever(void) {
  for (;;) sleep(1000);
}

struct gate gate_create(void) {
  struct gate gate;
  CHECK(pipe(gate.fds) == 0);
  return gate;
}

void gate_signal(struct gate gate) { CHECK(write(gate.fds[1], "!", 1) == 1); }

void gate_await(struct gate gate) { CHECK(read(gate.fds[0], &(char){0}, 1) == 1); }

char pattern_at(int offset) { return 1 + (offset + offset / BSIZE) % 251; }

bool is_pattern(const char *bytes, int offset, int length) {
  REPEAT(i, length)
    if (bytes[i] != pattern_at(offset + i)) return false;
  return true;
}

bool is_all(const char *bytes, char value, int length) {
  REPEAT(i, length)
    if (bytes[i] != value) return false;
  return true;
}

static int reopen(int fd, const char *path) {
  CHECK(close(fd) == 0 && open(path, O_RDWR) == fd);
  return fd;
}

int create_pattern(const char *path, int size) {
  int fd = open(path, O_CREATE | O_TRUNC | O_WRONLY);
  for (int done = 0, count; done < size; done += count) {
    count = MIN(size - done, (int)sizeof buffer);
    REPEAT(i, count) buffer[i] = pattern_at(done + i);
    CHECK(write(fd, buffer, count) == count);
  }
  return reopen(fd, path);
}

int create_text(const char *path, const char *text) {
  int fd = open(path, O_CREATE | O_TRUNC | O_WRONLY), length = strlen(text);
  CHECK(write(fd, text, length) == length);
  return reopen(fd, path);
}

int slurp(const char *path) {
  int fd = open(path, O_RDONLY), length = read(fd, buffer, sizeof buffer - 1);
  CHECK(length >= 0 && close(fd) == 0);
  buffer[length] = '\0';
  return length;
}

bool has_text(const char *path, const char *text) { return slurp(path) == (int)strlen(text) && !strcmp(buffer, text); }

bool exists(const char *path) { return close(open(path, O_RDONLY)) == 0; }

struct stat stat_of(int fd) {
  struct stat info;
  CHECK(fstat(fd, &info) == 0);
  return info;
}

const char *numbered(char letter, int number) {
  static char name[12];
  char *at = name + sizeof name - 1;
  do *--at = '0' + number % 10;
  while (number /= 10);
  *--at = letter;
  return at;
}

char *map(int fd, uint64 length, int prot, int flags, off_t offset) {
  char *memory = mmap(NULL, length, prot, flags, fd, offset);
  CHECK(memory != MAP_FAILED && (uint64)memory % PGSIZE == 0);
  return memory;
}

uint random_below(uint limit) {
  static uint64 state = 1;
  state = state * 6364136223846793005UL + 1442695040888963407UL;
  return (state >> 33) % limit;
}
