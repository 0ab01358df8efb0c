// wc [FILE...]: counts lines, words and bytes.
#include "user/user.h"

static bool count(int fd, const char *path) {
  static char chunk[4096];
  int lines = 0, words = 0, bytes = 0, length;
  bool after_space = true;
  for (; (length = read(fd, chunk, sizeof chunk)) > 0; bytes += length) {
    for (char *c = chunk; c < chunk + length; c++) {
      bool space = *c == ' ' || (*c >= '\t' && *c <= '\r');
      lines += *c == '\n';
      words += after_space && !space;
      after_space = space;
    }
  }
  if (length < 0) fprintf(2, "wc: cannot read %s\n", path);
  else printf("%d %d %d %s\n", lines, words, bytes, path);
  return length == 0;
}

int main(int argc, char **argv) { return for_each_input("wc", argv + 1, count); }
