// The first process: opens the console, keeps a shell running, and collects orphans.
#include "user/user.h"

#define CONSOLE_MAJOR 1

static void run_shell(void) {
  printf("init: starting sh\n");
  int shell = fork();
  if (shell == 0) {
    exec("/sh", (char *[]){"sh", NULL});
    die("init: cannot run /sh");
  }
  int pid, status = 0;
  do pid = wait(&status);
  while (pid != shell && pid != -1);
  // Do not flood the console while the shell cannot start.
  if (shell < 0 || status != 0) sleep(10);
}

int main(void) {
  mknod("/console", CONSOLE_MAJOR, 0);
  int console = open("/console", O_RDWR);
  dup(console);
  dup(console);
  for (;;) run_shell();
}
