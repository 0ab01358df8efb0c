// The two system calls of the lab. Both return -1 for a bad request.
#pragma once

#include "kernel/file.h"

long mmap(uint64 hint, uint64 length, int prot, int flags, struct file *file, off_t offset);
long munmap(uint64 address, uint64 length);
