// Paths and directories. Each function is one transaction. A name is cut to DIRSIZ bytes.
#pragma once

#include "kernel/inode.h"

// These two return a reference, or null.
struct inode *path_open(const char *path);
// For T_FILE, an existing file or device is opened instead.
struct inode *path_create(const char *path, uint16 type, uint16 major, uint16 minor);

bool path_link(const char *existing, const char *path);
bool path_unlink(const char *path);

// Reads a directory's raw entries, as ls does. Returns the bytes read.
uint directory_read(struct inode *directory, uint64 offset, void *target, uint length);
