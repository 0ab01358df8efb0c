#include "kernel/user_memory.h"
#include "common/string.h"
#include "kernel/fcntl.h"
#include "kernel/space.h"
#include "kernel/task.h"

char *user_pointer(struct space *space, uint64 address, int access) {
  if (address >= USER_END) return NULL;
  for (;;) {
    uint64 page = page_floor(address);
    pte *entry = page_table_next(space->root, &page, page + PGSIZE);
    if (entry && (*entry & (access == PROT_WRITE ? PTE_W : PTE_R))) return (char *)pte_frame(*entry) + address % PGSIZE;
    if (space_fault(space, address, access)) return NULL;
  }
}

static bool transfer(uint64 address, char *kernel, uint64 length, int access) {
  for (uint64 done = 0, count; done < length; done += count) {
    char *user = user_pointer(current->space, address + done, access);
    if (!user) return false;
    count = MIN(length - done, PGSIZE - (address + done) % PGSIZE);
    if (access == PROT_WRITE) memmove(user, kernel + done, count);
    else memmove(kernel + done, user, count);
  }
  return true;
}

bool copy_to_user(uint64 target, const void *source, uint64 length) {
  return transfer(target, (char *)source, length, PROT_WRITE);
}

bool copy_from_user(void *target, uint64 source, uint64 length) { return transfer(source, target, length, PROT_READ); }

long copy_string_from_user(char *target, uint64 source, uint64 capacity) {
  const char *user = NULL;
  for (uint64 i = 0; i < capacity; i++) {
    if (i == 0 || (source + i) % PGSIZE == 0) user = user_pointer(current->space, source + i, PROT_READ);
    if (!user) return -1;
    if (!(target[i] = *user++)) return i;
  }
  return -1;
}
