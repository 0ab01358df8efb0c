// sleep TICKS: waits for that many tenths of a second.
#include "user/user.h"

int main(int argc, char **argv) {
  int ticks = argc == 2 ? parse_count(argv[1]) : -1;
  if (ticks < 0) die("usage: sleep TICKS");
  return sleep(ticks) < 0;
}
