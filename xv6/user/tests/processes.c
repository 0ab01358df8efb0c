// fork, exec, wait, kill, pipes and scheduling.
#include "kernel/elf.h"
#include "user/tests/harness.h"

static void copy_program(const char *from, const char *to) {
  int size = slurp(from), fd = open(to, O_CREATE | O_TRUNC | O_WRONLY);
  CHECK(write(fd, buffer, size) == size && close(fd) == 0);
}

TEST(exit_status) {
  REPEAT(i, 50) CHECK(status_of(SPAWN(exit(i * 1001))) == i * 1001);
  CHECK(wait(NULL) == -1);
  int pid = SPAWN(exit(getpid()));
  CHECK(status_of(pid) == pid && pid != getpid());
}

TEST(orphans) {
  REPEAT(i, 60) CHECK(SUCCEEDS(fork(); if (i % 2) fork()));
  CHECK(wait(NULL) == -1);
}

TEST(parallel_forks) {
  REPEAT(worker, 3)
    SPAWN(REPEAT(round, 40) {
      SPAWN();
      SPAWN();
      CHECK(join_all() == 2);
    });
  CHECK(join_all() == 3);
}

TEST(processes_run_out) {
  int count = 0;
  for (int pid; (pid = fork()) >= 0; count++) {
    if (pid == 0) exit(0);
  }
  CHECK(count > NPROC / 2 && count < NPROC && join_all() == count && SUCCEEDS());
}

TEST(fork_storm) {
  REPEAT(generation, 8) fork();
  join_all();
}

TEST(kill_waiting) {
  struct gate silent = gate_create(), full = gate_create(), ready = gate_create();
  REPEAT(way, 4) {
    int pid = SPAWN({
      if (way == 3) SPAWN(close(silent.fds[1]); read(silent.fds[0], buffer, 1));
      gate_signal(ready);
      if (way == 0) sleep(10000);
      if (way == 1) read(silent.fds[0], buffer, 1);
      if (way == 2) write(full.fds[1], buffer, sizeof buffer);
      if (way == 3) wait(NULL);
    });
    gate_await(ready);
    sleep(1);
    CHECK(kill(pid) == 0 && status_of(pid) == -1 && kill(pid) == -1);
  }
}

TEST(kill_targets) {
  CHECK(kill(0) == -1 && kill(-1) == -1 && kill(1) == -1);
  CHECK(IS_KILLED(kill(getpid())));
  REPEAT(i, 20) {
    int pid = SPAWN(for (;;) getpid());
    CHECK(kill(pid) == 0 && status_of(pid) == -1);
  }
}

// More spinners than there can be harts: nothing else runs unless they are preempted.
TEST(preemption) {
  struct gate started = gate_create();
  int pids[NCPU + 1];
  REPEAT(i, NCPU + 1) pids[i] = SPAWN(gate_signal(started); for (;;) continue);
  REPEAT(i, NCPU + 1) gate_await(started);
  REPEAT(i, NCPU + 1) CHECK(kill(pids[i]) == 0);
  REPEAT(i, NCPU + 1) CHECK(wait(NULL) > 0);
}

TEST(clock) {
  int start = uptime();
  CHECK(sleep(0) == 0 && sleep(-5) == 0 && sleep(2) == 0 && uptime() - start >= 2);
}

TEST(pipe_stream) {
  int fds[2], total = 0;
  CHECK(pipe(fds) == 0);
  int pid = SPAWN(REPEAT(round, 10) {
    REPEAT(i, 5003) buffer[i] = pattern_at(round * 5003 + i);
    CHECK(write(fds[1], buffer, 5003) == 5003);
  });
  close(fds[1]);
  for (int count; (count = read(fds[0], buffer, 1 + random_below(3000))) > 0; total += count) {
    CHECK(is_pattern(buffer, total, count));
  }
  CHECK(total == 50030 && status_of(pid) == 0);
}

TEST(pipe_ends) {
  int fds[2];
  CHECK(pipe(fds) == 0 && read(fds[1], buffer, 1) == -1 && write(fds[0], "x", 1) == -1);
  int pid = SPAWN(close(fds[0]); CHECK(write(fds[1], buffer, sizeof buffer) == -1));
  CHECK(read(fds[0], buffer, 1) == 1 && close(fds[0]) == 0 && status_of(pid) == 0 && write(fds[1], "x", 1) == -1);
}

TEST(exec_arguments) {
  CHECK(SUCCEEDS(close(1); create_text("out", ""); exec("/echo", ARGV("echo", "one", "", "three")); exit(1)));
  CHECK(has_text("out", "one  three\n"));
  static char *argv[MAXARG];
  REPEAT(i, MAXARG - 1) argv[i] = "x";
  CHECK(SUCCEEDS(close(1); create_text("out", ""); exec("/echo", argv); exit(1)));
  CHECK(slurp("out") == 2 * (MAXARG - 2));
}

TEST(exec_bad_program) {
  CHECK(exec("none", ARGV("x")) == -1 && exec("/README", ARGV("x")) == -1 && exec("/console", ARGV("x")) == -1);
  REPEAT(flaw, 7) {
    int size = slurp("/echo"), fd = create_text("bad", "");
    Elf64_Ehdr *header = (Elf64_Ehdr *)buffer;
    Elf64_Phdr *segment = (Elf64_Phdr *)(buffer + header->e_phoff);
    while (segment->p_type != PT_LOAD) segment++;
    if (flaw == 0) size = segment->p_offset + 10;
    if (flaw == 1) header->e_phoff = -8;
    if (flaw == 2) header->e_machine++;
    if (flaw == 3) segment->p_vaddr = 0x80000000;
    if (flaw == 4) segment->p_memsz = -1;
    if (flaw == 5) segment->p_memsz = segment->p_filesz - 1;
    if (flaw == 6) segment[1].p_vaddr = segment->p_vaddr;
    CHECK(write(fd, buffer, size) == size && close(fd) == 0);
    CHECK(status_of(SPAWN(exec("bad", ARGV("bad")); exit(42))) == 42);
  }
}

TEST(running_program_is_read_only) {
  copy_program("/cat", "cat");
  int early = open("cat", O_RDWR);
  struct gate input = gate_create(), output = gate_create();
  int pid = SPAWN({
    close(0), dup(input.fds[0]), close(input.fds[1]);
    close(1), dup(output.fds[1]);
    exec("cat", ARGV("cat"));
  });
  gate_signal(input);
  gate_await(output);
  CHECK(open("cat", O_WRONLY) == -1 && open("cat", O_TRUNC) == -1 && write(early, "x", 1) == -1 && unlink("cat") == 0);
  CHECK(close(input.fds[1]) == 0 && status_of(pid) == 0 && write(early, "x", 1) == 1);
}

TEST(illegal_instruction) { CHECK(IS_KILLED(instruction("unimp")) && IS_KILLED(csr_write(satp, 0))); }
