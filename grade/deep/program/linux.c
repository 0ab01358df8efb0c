#include "deep.h"

#include <stdio.h>
#include <sys/wait.h>

int create(const char *path) { return open(path, O_CREAT | O_WRONLY, 0600); }

int wait_for_status(void) {
  int status;
  return wait(&status) > 0 && WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

// Other programs share the host's memory, so this counts only what the process itself holds.
long count_spare_pages(void) {
  long size, resident;
  FILE *usage = fopen("/proc/self/statm", "r");
  if (!usage || fscanf(usage, "%ld %ld", &size, &resident) != 2) fail("/proc/self/statm cannot be read");
  fclose(usage);
  return -resident;
}
