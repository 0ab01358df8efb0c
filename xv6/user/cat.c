// cat [FILE...]: copies files to the output.
#include "user/user.h"

static bool copy_out(int fd, const char *path) {
  static char chunk[4096];
  int length;
  while ((length = read(fd, chunk, sizeof chunk)) > 0) {
    if (write(1, chunk, length) != length) die("cat: cannot write the output");
  }
  if (length < 0) fprintf(2, "cat: cannot read %s\n", path);
  return length == 0;
}

int main(int argc, char **argv) { return for_each_input("cat", argv + 1, copy_out); }
