// Inodes and the blocks that they own. Every inode of the disk stays in memory.
#pragma once

#include "kernel/journal.h"
#include "kernel/riscv.h"
#include "kernel/stat.h"

#define MAX_FILE_SIZE (MAXFILE * BSIZE)
#define MAX_FILE_PAGES CEIL_DIV(MAX_FILE_SIZE, PGSIZE)

struct inode {
  struct disk_inode disk;
  uint32 number;
  uint references;             // open files, regions and working directories
  uint program_regions;        // while a program runs, its file cannot be written
  void *pages[MAX_FILE_PAGES]; // its share of the page cache
};

// Returns a reference to the root.
struct inode *inode_mount(void);
// Null past the last inode. Takes no reference.
struct inode *inode_numbered(uint32 number);
struct inode *inode_share(struct inode *inode);
// Frees the file if this was its last use. Call it outside fs_begin and fs_end.
void inode_drop(struct inode *inode);
void inode_usage(struct sysusage *usage);

// The rest are called between fs_begin and fs_end.

// An inode with no links or references, or null.
struct inode *inode_create(uint16 type, uint16 major, uint16 minor);
// Adds inode->disk to the transaction.
void inode_save(struct inode *inode);
void inode_truncate(struct inode *inode);
void inode_free_if_unused(struct inode *inode);
// The disk block behind one block of the file, or zero for a hole.
uint32 inode_block(struct inode *inode, uint32 index);
// The same, but fills a hole with a block of arbitrary content. Zero when the disk is full.
uint32 inode_claim_block(struct inode *inode, uint32 index);
