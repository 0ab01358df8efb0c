// stressfs [ROUNDS]: three processes make every kind of change to the file system at once.
// Stop the machine while it runs to test recovery. Each process fills its files with its own letter:
// in lower case with write, then in upper case through a mapping.
#include "kernel/riscv.h"
#include "user/user.h"

#define WORKERS 3

static char data[5 * PGSIZE]; // long enough to need an indirect block

static void must(bool succeeded, const char *step) {
  if (!succeeded) die("stressfs: %s failed", step);
}

static void churn(int round) {
  int size = sizeof data - round % 7 * 2500, fd = open("kept", O_CREATE | O_TRUNC | O_RDWR);
  must(write(fd, data, size) == size, "write");
  char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  must(memory != MAP_FAILED && munmap(memset(memory, data[0] - 'a' + 'A', size), size) == 0 && close(fd) == 0, "mmap");

  // An earlier run that was cut short may have left these.
  unlink("inner/link"), unlink("inner/orphan"), unlink("inner");
  must(mkdir("inner") == 0 && link("kept", "inner/link") == 0, "link");
  fd = open("inner/orphan", O_CREATE | O_WRONLY);
  must(unlink("inner/orphan") == 0 && write(fd, data, size) == size, "write after unlink");
  must(unlink("inner/link") == 0 && unlink("inner") == 0 && close(fd) == 0, "unlink");
}

int main(int argc, char **argv) {
  int rounds = argc == 1 ? 10 : parse_count(argv[1]), failed = 0;
  if (argc > 2 || rounds < 0) die("usage: stressfs [ROUNDS]");
  printf("stressfs starting\n");
  for (char letter = 'a'; letter < 'a' + WORKERS; letter++) {
    int pid = fork();
    must(pid >= 0, "fork");
    if (pid > 0) continue;
    char directory[] = "stress.?";
    *strchr(directory, '?') = letter;
    mkdir(directory);
    must(chdir(directory) == 0, "chdir");
    memset(data, letter, sizeof data);
    for (int round = 0; round < rounds; round++) churn(round);
    return 0;
  }
  for (int status; wait(&status) > 0;) failed |= status;
  if (!failed) printf("stressfs done\n");
  return failed;
}
