// ls [PATH...]: prints the name, type (1 directory, 2 file, 3 device), inode and size of files.
#include "kernel/fs.h"
#include "kernel/param.h"
#include "user/user.h"

static bool show(const char *path, const char *name) {
  struct stat info;
  bool known = stat(path, &info) == 0;
  if (known) printf("%-14s %d %d %ld\n", name, info.type, info.ino, info.size);
  else fprintf(2, "ls: cannot open %s\n", path);
  return known;
}

static bool list(int fd, const char *path) {
  struct stat info;
  if (fstat(fd, &info) < 0 || info.type != T_DIR) return show(path, path);

  static char child[MAXPATH + 1 + DIRSIZ + 1]; // open has accepted the path, so it fits
  char *name = child + strlen(strcpy(child, path));
  *name++ = '/';
  name[DIRSIZ] = '\0';
  bool complete = true;
  for (struct dirent entry; read(fd, &entry, sizeof entry) > 0;) {
    if (entry.inum) complete &= show(child, memcpy(name, entry.name, DIRSIZ));
  }
  return complete;
}

int main(int argc, char **argv) { return for_each_input("ls", argc > 1 ? argv + 1 : (char *[]){".", NULL}, list); }
