// mkdir PATH...: makes directories.
#include "user/user.h"

int main(int argc, char **argv) {
  if (argc < 2) die("usage: mkdir PATH...");
  return for_each_operand(argv + 1, mkdir, "mkdir: cannot create");
}
