// Directories, paths and links.
#include "user/tests/harness.h"

// Not counting "." and "..".
static int count_entries(const char *path) {
  int fd = open(path, O_RDONLY), count = -2;
  for (struct dirent entry; read(fd, &entry, sizeof entry) == sizeof entry;) count += entry.inum != 0;
  CHECK(close(fd) == 0);
  return count;
}

TEST(links) {
  int fd = create_text("a", "text");
  CHECK(link("a", "b") == 0 && stat_of(fd).nlink == 2);
  CHECK(link("a", "b") == -1 && link("a", "a") == -1 && link("none", "c") == -1 && link("a", "none/c") == -1);
  CHECK(link(".", "c") == -1 && stat_of(fd).nlink == 2);
  CHECK(unlink("a") == 0 && unlink("a") == -1 && stat_of(fd).nlink == 1 && close(fd) == 0 && has_text("b", "text"));
}

TEST(nested_paths) {
  CHECK(mkdir("a") == 0 && mkdir("a/b") == 0 && mkdir("a/b") == -1 && mkdir("x/y") == -1);
  close(create_text("a/b/f", "deep"));
  CHECK(has_text("a//b/./../b/f", "deep") && exists("/../../README") && exists("a/b/"));
  CHECK(chdir("a/b") == 0 && has_text("f", "deep") && link("f", "../../g") == 0);
  CHECK(chdir("../..") == 0 && has_text("g", "deep") && chdir("none") == -1);
}

TEST(remove_directory) {
  int here = open(".", O_RDONLY);
  CHECK(mkdir("d") == 0 && mkdir("d/e") == 0 && stat_of(here).nlink == 2);
  CHECK(unlink("d") == -1 && unlink("d/e/.") == -1 && unlink("d/e/..") == -1 && unlink("/") == -1);
  CHECK(unlink("d/e") == 0 && unlink("d") == 0 && stat_of(here).nlink == 1);
}

TEST(file_is_no_directory) {
  close(create_text("f", "x"));
  CHECK(chdir("f") == -1 && mkdir("f") == -1 && mkdir("f/g") == -1 && open("f/g", O_CREATE) == -1);
  CHECK(open("f/.", O_RDONLY) == -1 && unlink("f/g") == -1 && link("f", "f/g") == -1);
}

TEST(directory_is_no_file) {
  CHECK(open(".", O_RDWR) == -1 && open(".", O_WRONLY) == -1 && open(".", O_CREATE) == -1 && open(".", O_TRUNC) == -1);
  CHECK(write(open(".", O_RDONLY), "x", 1) == -1 && exec(".", ARGV("x")) == -1 && count_entries(".") == 0);
}

TEST(name_length) {
  CHECK(mkdir("abcdefghijklmn") == 0 && mkdir("abcdefghijklmnop") == -1 && mkdir("abcdefghijklm") == 0);
  close(create_text("abcdefghijklmnXYZ/abcdefghijklmnXYZ", "cut"));
  CHECK(has_text("abcdefghijklmn/abcdefghijklmn", "cut"));
}

TEST(empty_name) {
  CHECK(mkdir("") == -1 && open("", O_CREATE) == -1 && link("/README", "") == -1 && unlink("") == -1);
  CHECK(count_entries(".") == 0);
}

TEST(removed_working_directory) {
  CHECK(mkdir("d") == 0 && mkdir("e") == 0);
  CHECK(SUCCEEDS(CHECK(chdir("d") == 0 && unlink("../d") == 0 && open("f", O_CREATE) == -1 && mkdir("g") == -1)));
  CHECK(SUCCEEDS(CHECK(chdir("e") == 0 && unlink("../e") == 0 && chdir("/") == 0)));
  CHECK(count_entries(".") == 0);
}

TEST(deep_tree) {
  REPEAT(depth, 60) CHECK(mkdir("d") == 0 && chdir("d") == 0);
  REPEAT(depth, 60) CHECK(chdir("..") == 0 && unlink("d") == 0);
}

TEST(create_race) {
  REPEAT(worker, 3) SPAWN(REPEAT(i, 25) CHECK(close(open(numbered('f', i), O_CREATE | O_RDWR)) == 0));
  join_all();
  CHECK(count_entries(".") == 25);
}

TEST(create_and_remove) {
  REPEAT(worker, 4)
    SPAWN(REPEAT(i, 20) {
      close(create_text(numbered('a' + worker, i), ""));
      if (i % 2) CHECK(unlink(numbered('a' + worker, i - 1)) == 0);
    });
  join_all();
  REPEAT(worker, 4)
    REPEAT(i, 20) CHECK(exists(numbered('a' + worker, i)) == i % 2);
}

TEST(link_race) {
  int fd = create_text("f", "");
  REPEAT(worker, 3)
    SPAWN(REPEAT(round, 60) {
      const char *name = numbered('n', random_below(2));
      int choice = (random_below(4) + worker) % 4;
      if (choice == 0) link("f", name);
      if (choice == 1) mkdir(name);
      if (choice == 2) close(open(name, O_RDWR));
      if (choice == 3) unlink(name);
    });
  join_all();
  REPEAT(i, 2) unlink(numbered('n', i));
  CHECK(stat_of(fd).nlink == 1 && count_entries(".") == 1 && stat_of(open(".", O_RDONLY)).nlink == 1);
}

TEST(inodes_run_out) {
  int count = 0;
  while (close(open(numbered('f', count), O_CREATE)) == 0) count++;
  CHECK(count > 0 && count_entries(".") == count && mkdir("d") == -1 && mknod("n", 1, 0) == -1);
  CHECK(unlink("f0") == 0 && mkdir("d") == 0);
}

// Large enough to need an indirect block.
SLOW_TEST(large_directory) {
  int fd = create_text("f", "");
  REPEAT(i, 900) CHECK(link("f", numbered('n', i)) == 0);
  CHECK(count_entries(".") == 901 && stat_of(fd).nlink == 901);
  REPEAT(i, 900) CHECK(unlink(numbered('n', i)) == 0);
}
