// kill PID...: ends processes. Ctrl-P lists them.
#include "user/user.h"

static int kill_by_text(const char *pid) { return kill(parse_count(pid)); }

int main(int argc, char **argv) {
  if (argc < 2) die("usage: kill PID...");
  return for_each_operand(argv + 1, kill_by_text, "kill: cannot kill");
}
