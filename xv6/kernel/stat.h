// What fstat and sysusage report.
#pragma once

#include "kernel/types.h"

enum { T_DIR = 1, T_FILE, T_DEVICE };

struct stat {
  int dev;
  uint32 ino;
  short type, nlink;
  uint32 unused;
  uint64 size;
};

// Everything that the kernel could leak. Memory is counted in pages.
struct sysusage {
  uint32 free_pages;
  uint32 cached_pages;
  uint32 unpromised_pages; // what sbrk and fork can still claim
  uint32 regions;
  uint32 open_files;
  uint32 inode_references;
  uint32 disk_writes; // blocks since boot
};
