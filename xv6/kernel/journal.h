// The file system lock, and the cached, journalled blocks of metadata that it guards:
// inodes, the bitmap, indirect blocks and directories.
//
// All edits between fs_begin and fs_end reach the disk together or not at all. File data
// bypasses the journal, but is on the disk before the metadata that points at it.
#pragma once

#include "kernel/fs.h"

extern struct superblock superblock;

// Reads the superblock, and finishes any transaction that a crash interrupted.
void journal_mount(void);

void fs_begin(void);
// Sleeps only if something was edited or queued for the disk.
void fs_end(void);

// The pointer is good until the next call of any of these three.
const void *block_read(uint32 number);
// These pointers are good until fs_end.
void *block_edit(uint32 number);
void *block_edit_blank(uint32 number);
