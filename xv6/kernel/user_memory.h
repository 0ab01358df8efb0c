// Access to the current task's memory. It takes the same faults as the task's own access
// would, so it may sleep, and must not be used while the file system is locked.
#pragma once

#include "kernel/types.h"

bool copy_to_user(uint64 target, const void *source, uint64 length);
bool copy_from_user(void *target, uint64 source, uint64 length);
// Returns the string's length, or -1 if it is unreadable or does not fit with its terminator.
long copy_string_from_user(char *target, uint64 source, uint64 capacity);

// The kernel's pointer to one byte of a space, good to the end of its page and until the
// next sleep or allocation. Null if the space may not do `access` there.
struct space;
char *user_pointer(struct space *space, uint64 address, int access);
