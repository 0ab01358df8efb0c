// echo [WORD...]: prints its arguments.
#include "user/user.h"

int main(int argc, char **argv) {
  static char line[4096]; // exec allows no more
  int length = 0;
  for (char **word = argv + 1; *word; word++) {
    length += strlen(strcpy(line + length, *word));
    if (word[1]) line[length++] = ' ';
  }
  line[length++] = '\n';
  if (write(1, line, length) != length) die("echo: cannot write the output");
  return 0;
}
