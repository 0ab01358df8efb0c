// The one copy in memory of each page of a regular file. read, write, exec and mmap all use
// it, which is why they agree. write goes through to the disk at once, so a page can be
// dirty only while a shared mapping holds it.
#pragma once

#include "kernel/inode.h"

// These four lock the file system themselves.

// A reference to the page's frame. Null past the end of the file, or when memory is short.
void *cache_page(struct inode *inode, uint64 index);
// Returns the bytes read, which fall short at the end of the file, or -1.
long cache_read(struct inode *inode, uint64 offset, void *target, uint64 length);
// Writes within one page, at or before the end of the file. Returns the bytes written.
uint cache_write(struct inode *inode, uint64 offset, const void *source, uint length);
// Saves the part of a page that lies within the file.
void cache_write_back(struct inode *inode, uint64 index);

// Discards the file's pages, wherever they are mapped.
void cache_forget(struct inode *inode);
// Frees some clean pages if there are any. Never sleeps.
void cache_reclaim(void);
void cache_usage(struct sysusage *usage);
