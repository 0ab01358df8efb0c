// usertests [-q] [NAME]: runs the tests in user/tests; -q leaves out the slow ones.
// These are xv6lab's tests, not MIT's. Each runs in a process and a directory of its own,
// and fails if the kernel holds more afterwards than before.
#include "user/tests/harness.h"

#define SCRATCH "/usertests.tmp"

extern const struct test __start_tests[], __stop_tests[];
extern char data_start[], data_end[];

// Removes the tree from the bottom up without recursion, for which the stack is too small.
static bool remove_scratch(void) {
  if (chdir(SCRATCH) < 0) return true;
  for (int depth = 1; depth > 0;) {
    int fd = open(".", O_RDONLY);
    char name[DIRSIZ + 1] = "";
    bool stuck = false;
    for (struct dirent entry; !stuck && read(fd, &entry, sizeof entry) > 0;) {
      memcpy(name, entry.name, DIRSIZ);
      stuck = entry.inum && name[0] != '.' && unlink(name) < 0;
    }
    close(fd);
    if (chdir(stuck ? name : "..") < 0) return false;
    depth += stuck ? 1 : -1;
  }
  return unlink(SCRATCH) == 0;
}

// Otherwise this process's own page faults would look like a leak.
static void touch_own_memory(void) {
  for (uint64 page = 0; page < (uint64)data_end; page += PGSIZE) {
    volatile char *byte = (char *)page, value = *byte;
    if (page >= (uint64)data_start) *byte = value;
  }
}

static const char *leak_since(const struct sysusage *before) {
  struct sysusage now;
  sysusage(&now);
  if (now.regions > before->regions) return "regions";
  if (now.open_files > before->open_files) return "open files";
  if (now.inode_references > before->inode_references) return "inode references";
  if (now.free_pages + now.cached_pages < before->free_pages + before->cached_pages) return "pages";
  return now.unpromised_pages < before->unpromised_pages ? "promises of memory" : NULL;
}

static bool passes(const struct test *test, bool check_leaks) {
  struct sysusage before;
  if (check_leaks) sysusage(&before);
  int pid = fork(), status = -1;
  if (pid == 0) {
    CHECK(mkdir(SCRATCH) == 0 && chdir(SCRATCH) == 0);
    test->run();
    exit(0);
  }
  if (pid < 0 || wait(&status) != pid || !remove_scratch() || status != 0) return false;

  // The test's orphans may need a moment to finish.
  for (int patience = 30; check_leaks && leak_since(&before); sleep(1)) {
    if (patience-- > 0) continue;
    printf("the kernel leaked %s\n", leak_since(&before));
    return false;
  }
  return true;
}

int main(int argc, char **argv) {
  bool quick = argc > 1 && strcmp(argv[1], "-q") == 0;
  const char *only = argv[1 + quick];
  if (argc > 2 + quick || (only && *only == '-')) die("usage: usertests [-q] [NAME]");

  printf("usertests starting\n");
  touch_own_memory();
  remove_scratch();
  bool check_leaks = sysusage(&(struct sysusage){0}) == 0;
  if (!check_leaks) printf("this kernel has no sysusage call, so leaks go unchecked\n");
  int ran = 0;
  for (const struct test *test = __start_tests; test < __stop_tests; test++) {
    if (only ? strcmp(only, test->name) != 0 : quick && test->slow) continue;
    printf("test %s: ", test->name);
    if (!passes(test, check_leaks)) die("FAILED\nSOME TESTS FAILED");
    printf("OK\n");
    ran++;
  }
  if (ran == 0) die("usertests: no test is named %s", only);
  printf("ALL TESTS PASSED\n");
  return 0;
}
