// rm PATH...: removes files and empty directories.
#include "user/user.h"

int main(int argc, char **argv) {
  if (argc < 2) die("usage: rm PATH...");
  return for_each_operand(argv + 1, unlink, "rm: cannot remove");
}
