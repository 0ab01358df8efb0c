// The one way that a page enters an address space.
#include "common/string.h"
#include "kernel/fcntl.h"
#include "kernel/hart.h"
#include "kernel/page_cache.h"
#include "kernel/space.h"

static const char NO_MEMORY[] = "out of memory";

// False where the page is zeros, or mixes file bytes with zeros, or straddles two pages of the file.
static bool mirrors_file_page(const struct region *region, uint64 address) {
  if (region_is_mapping(region)) return true;
  return region->offset % PGSIZE == 0 && address - region->start + PGSIZE <= region->file_length;
}

static void *build_private_page(const struct region *region, uint64 address) {
  void *frame = frame_alloc_zeroed();
  uint64 into = address - region->start;
  if (!frame || into >= region->file_length) return frame;
  if (cache_read(region->inode, region->offset + into, frame, MIN(PGSIZE, region->file_length - into)) >= 0)
    return frame;
  frame_drop(frame);
  return NULL;
}

// Sets *entry to a read-only entry for what the page holds at first.
static const char *bring_in(const struct region *region, uint64 address, pte *entry) {
  bool cached = mirrors_file_page(region, address);
  void *frame = NULL;
  if (cached) {
    uint64 index = region_file_page(region, address);
    frame = cache_page(region->inode, index);
    if (!frame && index * PGSIZE >= region->inode->disk.size) return "beyond the end of the file";
  } else {
    frame = build_private_page(region, address);
  }
  if (!frame) return NO_MEMORY;

  uint64 flags = PTE_U | PTE_A | PTE_D | (cached ? 0 : PTE_PRIVATE);
  if (region->prot & PROT_READ) flags |= PTE_R;
  if (region->prot & PROT_EXEC) flags |= PTE_X;
  *entry = pte_to((uint64)frame, flags);
  return NULL;
}

static const char *allow_writes(const struct region *region, pte *entry) {
  pte old = *entry;
  bool newly_charged = !page_is_charged(region, old) && region_is_mapping(region);
  if (newly_charged && !memory_promise(1, FOR_FAULT)) return NO_MEMORY;

  // The cache holds a reference to its pages, so they always count as shared.
  void *frame = pte_frame(old);
  if (region->kind == REGION_SHARED || !frame_is_shared(frame)) {
    *entry = old | PTE_W;
    return NULL;
  }
  // Allocating can unmap clean pages, this one among them: hold its reference outside the table.
  *entry = 0;
  void *copy = frame_alloc();
  if (!copy) {
    *entry = old;
    if (newly_charged) memory_release(1);
    return NO_MEMORY;
  }
  *entry = pte_to((uint64)memcpy(copy, frame, PGSIZE), (old & 0xff) | PTE_PRIVATE | PTE_W);
  frame_drop(frame);
  return NULL;
}

const char *space_fault(struct space *space, uint64 address, int access) {
  address = page_floor(address);
  const struct region *region = space_region_at(space, address);
  if (!region) return "nothing is mapped there";
  if (!(region->prot & access)) return "the mapping forbids that access";
  pte *entry = page_table_slot(space->root, address, FOR_FAULT);
  if (!entry) return NO_MEMORY;

  // A hart may remember that a page was absent, but then it faults again and is flushed here.
  if (*entry || (region->prot & PROT_EXEC)) hart_flush_space(space);
  const char *failure = *entry ? NULL : bring_in(region, address, entry);
  if (!failure && access == PROT_WRITE && !(*entry & PTE_W)) failure = allow_writes(region, entry);
  return failure;
}
