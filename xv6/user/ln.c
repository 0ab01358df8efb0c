// ln EXISTING NEW: gives a file another name.
#include "user/user.h"

int main(int argc, char **argv) {
  if (argc != 3) die("usage: ln EXISTING NEW");
  if (link(argv[1], argv[2]) < 0) die("ln: cannot link %s as %s", argv[1], argv[2]);
  return 0;
}
