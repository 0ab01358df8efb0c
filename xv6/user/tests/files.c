// Reading, writing and truncating files.
#include "user/tests/harness.h"

TEST(open_modes) {
  CHECK(open("f", O_RDONLY) == -1 && open("f", O_RDWR | O_TRUNC) == -1);
  close(create_text("f", "old"));
  int reader = open("f", O_RDONLY), writer = open("f", O_WRONLY | O_CREATE);
  CHECK(write(reader, "x", 1) == -1 && read(writer, buffer, 1) == -1);
  CHECK(write(writer, "s", 1) == 1 && has_text("f", "sld"));
  struct stat info = stat_of(reader);
  CHECK(info.type == T_FILE && info.nlink == 1 && info.size == 3 && info.ino == stat_of(writer).ino);
}

TEST(write_sizes) {
  const int sizes[] = {1, 499, BSIZE, BSIZE + 1, PGSIZE - 1, 3 * PGSIZE + 7};
  REPEAT(i, COUNT_OF(sizes)) {
    int size = sizes[i], total = MIN(40 * size, 30000) / size * size, fd = create_text("f", "");
    REPEAT(at, total) buffer[at] = pattern_at(at);
    for (int at = 0; at < total; at += size) CHECK(write(fd, buffer + at, size) == size);
    close(fd);
    memset(buffer, 0, total);
    fd = open("f", O_RDONLY);
    for (int at = 0; at < total; at += 777) CHECK(read(fd, buffer + at, 777) == MIN(777, total - at));
    CHECK(is_pattern(buffer, 0, total) && read(fd, buffer, 1) == 0 && close(fd) == 0);
  }
}

TEST(largest_file) {
  int fd = create_pattern("f", MAXFILE * BSIZE);
  REPEAT(block, MAXFILE) CHECK(read(fd, buffer, BSIZE) == BSIZE && is_pattern(buffer, block * BSIZE, BSIZE));
  CHECK(write(fd, "x", 1) == -1 && stat_of(fd).size == MAXFILE * BSIZE);
}

TEST(overwrite) {
  int fd = create_pattern("f", 9000);
  CHECK(read(fd, buffer, 4000) == 4000 && write(fd, memset(buffer, 0, 200), 200) == 200 && slurp("f") == 9000);
  CHECK(is_pattern(buffer, 0, 4000) && is_all(buffer + 4000, 0, 200) && is_pattern(buffer + 4200, 4200, 4800));
}

TEST(truncate_under_reader) {
  int reader = create_text("f", "before");
  CHECK(read(reader, buffer, 4) == 4);
  int writer = open("f", O_WRONLY | O_TRUNC);
  CHECK(stat_of(reader).size == 0 && read(reader, buffer, 9) == 0);
  CHECK(write(writer, "012345", 6) == 6 && read(reader, buffer, 9) == 2 && !memcmp(buffer, "45", 2));
}

TEST(truncate_under_writer) {
  int writer = create_text("f", "");
  CHECK(write(writer, "abc", 3) == 3 && close(open("f", O_WRONLY | O_TRUNC)) == 0);
  CHECK(write(writer, "d", 1) == -1 && has_text("f", ""));
}

TEST(truncate_race) {
  REPEAT(worker, 3)
    SPAWN(REPEAT(round, 30) {
      int fd = open("f", O_CREATE | O_RDWR | (worker ? O_TRUNC : 0));
      CHECK(write(fd, "same text", 9) == 9 && close(fd) == 0);
      CHECK(slurp("f") == 0 || !strcmp(buffer, "same text"));
    });
  CHECK(join_all() == 3);
}

TEST(shared_position) {
  int fd = create_text("f", "");
  REPEAT(worker, 3) SPAWN(REPEAT(round, 30) CHECK(write(fd, memset(buffer, 'a' + worker, 300), 300) == 300));
  join_all();
  CHECK(slurp("f") == 90 * 300);
  int records[3] = {0};
  for (char *record = buffer; *record; record += 300) {
    CHECK(is_all(record, *record, 300));
    records[*record - 'a']++;
  }
  CHECK(records[0] == 30 && records[1] == 30);
}

TEST(parallel_files) {
  REPEAT(worker, 4) SPAWN(create_pattern(numbered('f', worker), 20000 + worker));
  join_all();
  REPEAT(worker, 4) CHECK(slurp(numbered('f', worker)) == 20000 + worker && is_pattern(buffer, 0, 20000 + worker));
}

TEST(unlinked_while_open) {
  int old = create_text("f", "old");
  CHECK(unlink("f") == 0 && !exists("f") && stat_of(old).nlink == 0);
  CHECK(stat_of(create_text("f", "new")).ino != stat_of(old).ino);
  CHECK(read(old, buffer, 9) == 3 && !memcmp(buffer, "old", 3) && write(old, "er", 2) == 2 && has_text("f", "new"));
}

TEST(descriptors) {
  int fd = create_text("f", "abc"), copy = dup(fd);
  CHECK(read(fd, buffer, 1) == 1 && close(fd) == 0 && read(copy, buffer, 1) == 1 && buffer[0] == 'b');
  CHECK(dup(copy) == fd);
  for (int next = copy + 1; next < NOFILE; next++) CHECK(open("f", O_RDONLY) == next);
  CHECK(dup(0) == -1 && open("f", O_RDONLY) == -1 && close(fd) == 0 && pipe((int[2]){0}) == -1 && dup(0) == fd);
}

TEST(devices) {
  CHECK(mknod("idle", 7, 0) == 0 && mknod("idle", 7, 0) == -1 && mknod("wild", NDEV, 0) == 0);
  int fd = open("idle", O_RDWR);
  CHECK(stat_of(fd).type == T_DEVICE && read(fd, buffer, 1) == -1 && write(fd, buffer, 1) == -1);
  CHECK(open("wild", O_RDWR) == -1);
}

// Returns the bytes that fitted.
static int fill_disk(void) {
  for (int total = 0, files = 0;; files++) {
    int fd = open(numbered('f', files), O_CREATE | O_WRONLY);
    while (write(fd, buffer, sizeof buffer) > 0) continue;
    int size = stat_of(fd).size;
    close(fd);
    if (size == 0) return total;
    total += size;
  }
}

TEST(disk_full) {
  int fd = create_pattern("mapped", 5000), capacity = fill_disk();
  CHECK(capacity > 0 && mkdir("d") == -1 && !exists("d"));
  char *memory = map(fd, 2 * PGSIZE, READ_WRITE, MAP_SHARED, 0);
  CHECK(munmap(memset(memory, 'm', 2 * PGSIZE), 2 * PGSIZE) == 0);
  CHECK(slurp("mapped") == 5000 && is_all(buffer, 'm', 5000));
  CHECK(unlink("f0") == 0 && mkdir("d") == 0 && unlink("d") == 0);
  CHECK(stat_of(create_pattern("again", MAXFILE * BSIZE)).size == MAXFILE * BSIZE);
}

SLOW_TEST(disk_space_returns) {
  int capacity = fill_disk();
  for (int i = 0; unlink(numbered('f', i)) == 0;) i++;
  REPEAT(worker, 4)
    SPAWN(REPEAT(round, 40) {
      int fd = create_pattern(numbered('w', worker), random_below(60000));
      CHECK(unlink(numbered('w', worker)) == 0 && close(fd) == 0);
    });
  join_all();
  CHECK(fill_disk() == capacity);
}
