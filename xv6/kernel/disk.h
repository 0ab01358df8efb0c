// The virtio block device. Only the holder of the file system lock uses it.
#pragma once

#include "kernel/stat.h"

void disk_init(void);
void disk_interrupt(void);
uint64 disk_capacity(void); // in blocks

// Transfers are queued, and happen in any order; disk_wait sleeps until all are done.
void disk_read(uint32 block, void *target);
void disk_write(uint32 block, const void *source);
void disk_wait(void);

void disk_usage(struct sysusage *usage);
