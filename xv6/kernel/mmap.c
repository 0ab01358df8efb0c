// mmap only records a region. fault.c brings its pages in, and space.c writes them back.
#include "kernel/mmap.h"
#include "kernel/fcntl.h"
#include "kernel/space.h"
#include "kernel/task.h"

long mmap(uint64 hint, uint64 length, int prot, int flags, struct file *file, off_t offset) {
  if (length == 0 || length > USER_END - MAPPINGS_START) return -1;
  length = page_ceil(length);
  if (offset < 0 || offset % PGSIZE != 0 || (off_t)((uint64)offset + length) < 0) return -1;
  if (prot & ~(PROT_READ | PROT_WRITE | PROT_EXEC)) return -1;
  if (flags != MAP_SHARED && flags != MAP_PRIVATE) return -1;
  if (!file || !file->inode || file->inode->disk.type != T_FILE || !file->readable) return -1;
  bool changes_file = flags == MAP_SHARED && (prot & PROT_WRITE);
  if (changes_file && (!file->writable || file->inode->program_regions)) return -1;

  uint64 start = space_find_room(current->space, page_floor(hint), length);
  struct region region = {
      .start = start,
      .end = start + length,
      .kind = flags == MAP_SHARED ? REGION_SHARED : REGION_PRIVATE,
      .prot = prot & PROT_WRITE ? prot | PROT_READ : prot, // RISC-V has no write-only pages
      .inode = file->inode,
      .offset = offset,
  };
  return start && space_add(current->space, &region) ? (long)start : -1;
}

long munmap(uint64 address, uint64 length) {
  if (address % PGSIZE != 0 || address >= USER_END || length == 0 || length > USER_END - address) return -1;
  return space_remove(current->space, address, address + page_ceil(length)) ? 0 : -1;
}
