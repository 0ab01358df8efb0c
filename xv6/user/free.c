// free: shows how memory is used.
#include "user/user.h"

int main(void) {
  struct sysusage usage;
  if (sysusage(&usage) < 0) die("free: this kernel has no sysusage call");
  printf("pages: %u free, %u cached, %u unpromised\n", usage.free_pages, usage.cached_pages, usage.unpromised_pages);
  return 0;
}
