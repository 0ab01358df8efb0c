// Open files: what a descriptor refers to.
#pragma once

#include "kernel/inode.h"
#include "kernel/sched.h"

struct file;

// Buffers are addresses in the current task. A null member means that the call fails.
struct file_operations {
  long (*read)(struct file *file, uint64 buffer, uint64 length);
  long (*write)(struct file *file, uint64 buffer, uint64 length);
  void (*close)(struct file *file);
};

struct file {
  uint references;
  const struct file_operations *operations;
  bool readable, writable;
  struct pipe *pipe;
  struct inode *inode;
  uint64 position;
  struct mutex position_lock; // keeps a read or write whole when processes share the file
};

// A blank file with one reference, or null.
struct file *file_create(void);
struct file *file_open(const char *path, int flags);
struct file *file_share(struct file *file);
void file_drop(struct file *file);
long file_read(struct file *file, uint64 buffer, int length);
long file_write(struct file *file, uint64 buffer, int length);
long file_stat(struct file *file, uint64 buffer);
void file_usage(struct sysusage *usage);

// In pipe.c. ends[0] reads what ends[1] writes.
bool pipe_create(struct file *ends[2]);
