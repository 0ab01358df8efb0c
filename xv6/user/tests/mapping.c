// mmap and munmap beyond what the lab asks. Everything here is also how Linux behaves.
#include "user/tests/harness.h"

TEST(map_bad_arguments) {
  int fd = create_pattern("f", PGSIZE), reader = open("f", O_RDONLY), writer = open("f", O_WRONLY), fds[2];
  CHECK(pipe(fds) == 0);
  const int unmappable[] = {-1, NOFILE - 1, writer, fds[0], open(".", O_RDONLY)};
  REPEAT(i, COUNT_OF(unmappable)) CHECK(mmap(NULL, PGSIZE, PROT_READ, MAP_PRIVATE, unmappable[i], 0) == MAP_FAILED);
  const uint64 lengths[] = {0, 1UL << 60, -1UL};
  REPEAT(i, COUNT_OF(lengths)) CHECK(mmap(NULL, lengths[i], PROT_READ, MAP_SHARED, fd, 0) == MAP_FAILED);
  const off_t offsets[] = {1, BSIZE, -PGSIZE, __LONG_MAX__ - PGSIZE + 1};
  REPEAT(i, COUNT_OF(offsets)) CHECK(mmap(NULL, PGSIZE, PROT_READ, MAP_SHARED, fd, offsets[i]) == MAP_FAILED);
  CHECK(mmap(NULL, PGSIZE, PROT_READ, 0, fd, 0) == MAP_FAILED);
  CHECK(mmap(NULL, PGSIZE, PROT_WRITE, MAP_SHARED, reader, 0) == MAP_FAILED);
}

TEST(unmap_bad_arguments) {
  char *memory = map(create_pattern("f", PGSIZE), PGSIZE, PROT_READ, MAP_SHARED, 0);
  CHECK(munmap(memory + 1, 1) == -1 && munmap(memory, 0) == -1 && munmap(memory, -1UL) == -1);
  CHECK(munmap((char *)-PGSIZE, PGSIZE) == -1 && is_pattern(memory, 0, PGSIZE));
  CHECK(munmap(memory, 1) == 0 && munmap(memory, 1) == 0 && IS_KILLED(PEEK(memory + PGSIZE - 1)));
}

TEST(map_offset) {
  int fd = create_pattern("f", 5 * PGSIZE);
  char *memory = map(fd, 2 * PGSIZE, READ_WRITE, MAP_SHARED, 3 * PGSIZE);
  CHECK(is_pattern(memory, 3 * PGSIZE, 2 * PGSIZE));
  CHECK(munmap(memory, PGSIZE) == 0 && munmap(memset(memory + PGSIZE, 0, PGSIZE), PGSIZE) == 0);
  CHECK(read(fd, buffer, sizeof buffer) == 5 * PGSIZE && is_pattern(buffer, 0, 4 * PGSIZE));
  CHECK(is_all(buffer + 4 * PGSIZE, 0, PGSIZE));
}

TEST(map_odd_length) {
  char *memory = map(create_pattern("f", 3 * PGSIZE), PGSIZE + 1, READ_WRITE, MAP_SHARED, 0);
  CHECK(is_pattern(memory, 0, 2 * PGSIZE));
  memory[2 * PGSIZE - 1] = 0;
  CHECK(munmap(memory, PGSIZE + 1) == 0 && slurp("f") == 3 * PGSIZE && buffer[2 * PGSIZE - 1] == 0);
}

TEST(map_past_end) {
  int fd = create_pattern("f", 100);
  char *memory = map(fd, 2 * PGSIZE, READ_WRITE, MAP_SHARED, 0);
  CHECK(is_all(memory + 100, 0, PGSIZE - 100) && IS_KILLED(PEEK(memory + PGSIZE)));
  CHECK(munmap(memset(memory, 'x', PGSIZE), 2 * PGSIZE) == 0 && slurp("f") == 100 && is_all(buffer, 'x', 100));
  CHECK(IS_KILLED(PEEK(map(fd, PGSIZE, PROT_READ, MAP_PRIVATE, 1L << 40))));
}

TEST(map_sees_growth) {
  int fd = create_text("f", "");
  char *memory = map(fd, 2 * PGSIZE, PROT_READ, MAP_SHARED, 0);
  CHECK(write(fd, "abc", 3) == 3 && !strcmp(memory, "abc"));
  CHECK(write(fd, memset(buffer, 'g', PGSIZE), PGSIZE) == PGSIZE && is_all(memory + 3, 'g', PGSIZE));
}

TEST(map_truncated) {
  int fd = create_pattern("f", 2 * PGSIZE);
  char *shared = map(fd, 2 * PGSIZE, READ_WRITE, MAP_SHARED, 0), *private = map(fd, PGSIZE, READ_WRITE, MAP_PRIVATE, 0);
  shared[0] = shared[PGSIZE] = private[0] = 'x';
  CHECK(close(open("f", O_WRONLY | O_TRUNC)) == 0 && IS_KILLED(PEEK(shared)) && IS_KILLED(PEEK(private)));
  CHECK(write(fd, "new", 3) == 3 && !strcmp(shared, "new") && munmap(shared, 2 * PGSIZE) == 0 && has_text("f", "new"));
}

// On several harts the reader is running when its page is taken away.
TEST(map_truncated_while_read) {
  char *memory = map(create_pattern("f", PGSIZE), PGSIZE, PROT_READ, MAP_SHARED, 0);
  struct gate reading = gate_create();
  int pid = SPAWN(PEEK(memory); gate_signal(reading); while (PEEK(memory) == pattern_at(0)) continue);
  gate_await(reading);
  sleep(1);
  CHECK(close(open("f", O_WRONLY | O_TRUNC)) == 0 && status_of(pid) == -1);
}

TEST(map_hole) {
  char *memory = map(create_pattern("f", 5 * PGSIZE), 5 * PGSIZE, READ_WRITE, MAP_SHARED, 0);
  memory[PGSIZE] = 0;
  CHECK(munmap(memory + PGSIZE, 2 * PGSIZE) == 0 && IS_KILLED(PEEK(memory + PGSIZE)));
  CHECK(is_pattern(memory, 0, PGSIZE) && is_pattern(memory + 3 * PGSIZE, 3 * PGSIZE, 2 * PGSIZE));
  memory[4 * PGSIZE] = 0;
  CHECK(munmap(memory, 5 * PGSIZE) == 0 && IS_KILLED(PEEK(memory)) && IS_KILLED(PEEK(memory + 4 * PGSIZE)));
  CHECK(slurp("f") == 5 * PGSIZE && buffer[PGSIZE] == 0 && buffer[4 * PGSIZE] == 0);
}

TEST(map_hint) {
  int fd = create_pattern("f", 2 * PGSIZE);
  char *memory = map(fd, 8 * PGSIZE, PROT_READ, MAP_SHARED, 0), *wanted = memory + 3 * PGSIZE;
  CHECK(munmap(memory + PGSIZE, 7 * PGSIZE) == 0 && mmap(wanted, 1, PROT_READ, MAP_SHARED, fd, 0) == wanted);
  char *elsewhere = mmap(memory, 1, PROT_READ, MAP_SHARED, fd, PGSIZE);
  CHECK(elsewhere != MAP_FAILED && is_pattern(elsewhere, PGSIZE, PGSIZE) && is_pattern(memory, 0, PGSIZE));
}

TEST(map_protection) {
  int fd = create_pattern("f", PGSIZE);
  char *none = map(fd, 1, PROT_NONE, MAP_PRIVATE, 0), *readable = map(fd, 1, PROT_READ, MAP_SHARED, 0);
  CHECK(IS_KILLED(PEEK(none)) && IS_KILLED(PEEK(readable) = 0) && IS_KILLED(PEEK(readable) = PEEK(readable)));
  CHECK(write(fd, none, 1) == -1 && read(fd, readable, 1) == -1 && is_pattern(readable, 0, PGSIZE));
  PEEK(map(fd, 1, PROT_WRITE, MAP_SHARED, 0)) = 'w';
  CHECK(PEEK(readable) == 'w');
}

TEST(map_agrees_with_read_and_write) {
  int fd = create_text("f", "aaaa");
  char *one = map(fd, 4, READ_WRITE, MAP_SHARED, 0), *two = map(open("f", O_RDWR), 4, READ_WRITE, MAP_SHARED, 0);
  PEEK(one + 1) = 'b';
  PEEK(two + 2) = 'c';
  CHECK(write(fd, "w", 1) == 1 && !strcmp(one, "wbca") && !strcmp(two, "wbca") && has_text("f", "wbca"));
  CHECK(munmap(one, 4) == 0 && munmap(two, 4) == 0 && has_text("f", "wbca"));
}

TEST(map_private_until_written) {
  int fd = create_text("f", "ab");
  char *memory = map(fd, 2, READ_WRITE, MAP_PRIVATE, 0);
  CHECK(PEEK(memory) == 'a' && write(fd, "1", 1) == 1 && PEEK(memory) == '1');
  PEEK(memory) = 'p';
  CHECK(write(fd, "2", 1) == 1 && !strcmp(memory, "pb") && has_text("f", "12"));
}

TEST(map_outlives_file) {
  int fd = create_pattern("f", 2 * PGSIZE);
  char *memory = map(fd, 2 * PGSIZE, READ_WRITE, MAP_SHARED, 0);
  CHECK(close(fd) == 0 && unlink("f") == 0 && close(create_text("f", "another")) == 0);
  CHECK(is_pattern(memory, 0, 2 * PGSIZE) && munmap(memset(memory, 0, 9), 2 * PGSIZE) == 0 && has_text("f", "another"));
}

TEST(map_fork_shared) {
  char *memory = map(create_pattern("f", 2 * PGSIZE), 2 * PGSIZE, READ_WRITE, MAP_SHARED, 0);
  PEEK(memory) = 'p';
  int pid = SPAWN(PEEK(memory + PGSIZE) = PEEK(memory); while (PEEK(memory) != 'q') continue);
  while (PEEK(memory + PGSIZE) != 'p') continue;
  PEEK(memory) = 'q';
  CHECK(status_of(pid) == 0);
}

TEST(map_fork_private) {
  char *memory = map(create_pattern("f", 2 * PGSIZE), 2 * PGSIZE, READ_WRITE, MAP_PRIVATE, 0);
  memory[0] = 'p';
  CHECK(SUCCEEDS(CHECK(memory[0] == 'p'); memset(memory, 'c', 2 * PGSIZE)));
  CHECK(memory[0] == 'p' && is_pattern(memory + 1, 1, 2 * PGSIZE - 1) && slurp("f") &&
        is_pattern(buffer, 0, 2 * PGSIZE));
}

TEST(map_as_buffer) {
  int fd = create_pattern("f", 4 * PGSIZE), fds[2];
  char *memory = map(fd, 4 * PGSIZE, READ_WRITE, MAP_SHARED, 0);
  // Each call faults on a page of the very file that it is working on.
  CHECK(read(fd, memory + PGSIZE, 100) == 100 && is_pattern(memory + PGSIZE, 0, 100));
  CHECK(write(fd, memory + 2 * PGSIZE, 100) == 100 && is_pattern(memory + 100, 2 * PGSIZE, 100));
  CHECK(pipe(fds) == 0 && write(fds[1], memory + 3 * PGSIZE - 5, 10) == 10 && read(fds[0], buffer, 10) == 10);
  CHECK(is_pattern(buffer, 3 * PGSIZE - 5, 10));
  CHECK(exists(map(create_text("name", "f"), 1, PROT_READ, MAP_PRIVATE, 0)));
}

TEST(map_many) {
  static char *maps[200];
  int fd = create_pattern("f", 4 * PGSIZE);
  REPEAT(i, 200) maps[i] = map(fd, PGSIZE, PROT_READ, MAP_SHARED, i % 4 * PGSIZE);
  REPEAT(i, 200) CHECK(is_pattern(maps[i], i % 4 * PGSIZE, 50) && (i % 2 || munmap(maps[i], PGSIZE) == 0));
  REPEAT(i, 100) CHECK(munmap(map(fd, 1UL << 32, PROT_READ, MAP_SHARED, 0), 1UL << 32) == 0);
}

// Random maps, stores, writes and unmaps, compared with a plain array.
static void compare_with_model(const char *path, int steps) {
  enum { PAGES = 6, SIZE = PAGES * PGSIZE };
  static char model[SIZE];
  char *pages[PAGES] = {NULL};
  int fd = create_pattern(path, SIZE);
  REPEAT(i, SIZE) model[i] = pattern_at(i);
  REPEAT(step, steps) {
    int page = random_below(PAGES), within = random_below(PGSIZE), at = page * PGSIZE + within,
        choice = random_below(4);
    if (!pages[page]) {
      int count = 1 + random_below(PAGES - page);
      char *memory = map(fd, count * PGSIZE, READ_WRITE, MAP_SHARED, page * PGSIZE);
      REPEAT(i, count) {
        if (pages[page + i]) CHECK(munmap(pages[page + i], PGSIZE) == 0);
        pages[page + i] = memory + i * PGSIZE;
      }
    } else if (choice == 0) {
      CHECK(munmap(pages[page], PGSIZE) == 0);
      pages[page] = NULL;
    } else if (choice == 1) {
      int writer = open(path, O_RDWR);
      model[at] = step;
      CHECK(read(writer, buffer, at) == at && !memcmp(buffer, model, at) && write(writer, model + at, 1) == 1);
      close(writer);
    } else {
      pages[page][within] = model[at] = step;
      CHECK(!memcmp(pages[page], model + page * PGSIZE, PGSIZE));
    }
  }
  CHECK(slurp(path) == SIZE && !memcmp(buffer, model, SIZE));
}

TEST(map_model) { compare_with_model("f", 300); }

SLOW_TEST(map_model_parallel) {
  REPEAT(worker, 4) SPAWN(REPEAT(i, worker) random_below(2); compare_with_model(numbered('f', worker), 3000));
  join_all();
}
