// The disk format. disk/layout.ts is its TypeScript twin.
//
//   | unused | superblock | journal | inodes | bitmap of used blocks | data |
#pragma once

#include "kernel/types.h"

#define BSIZE 1024
#define DISK_MAGIC 0x10203040
#define ROOT_INODE 1
#define DIRECT_BLOCKS 12
#define MAXFILE (DIRECT_BLOCKS + BSIZE / 4) // in blocks
#define DIRSIZ 14

struct superblock {
  uint32 magic;
  uint32 blocks, data_blocks, inodes, journal_blocks;
  uint32 journal_start, inode_start, bitmap_start;
};

struct disk_inode {
  uint16 type; // zero when free
  uint16 major, minor;
  uint16 links; // entries that name it, "." aside
  uint32 size;
  uint32 direct[DIRECT_BLOCKS];
  uint32 indirect;
};

// A directory is an array of these. A name of full length has no terminator.
struct dirent {
  uint16 inum; // zero in an unused slot
  char name[DIRSIZ];
};
