#include "kernel/space.h"
#include "kernel/fcntl.h"
#include "kernel/hart.h"
#include "kernel/page_cache.h"

#define MAX_REGIONS 4096
// So that one process cannot take every region.
#define MAX_REGIONS_PER_SPACE 512

static struct space spaces[2 * NPROC]; // exec holds two at once
static struct region region_pool[MAX_REGIONS], *free_regions;
static uint regions_ever_used, live_regions;

static bool has_room_for_region(const struct space *space) {
  uint count = 0;
  for (struct region *region = space->regions; region; region = region->next) count++;
  return count < MAX_REGIONS_PER_SPACE && live_regions < MAX_REGIONS;
}

// Links a copy of `shape` in at `link`. The caller has checked for room.
static struct region *insert_region(struct region **link, const struct region *shape) {
  struct region *region = free_regions ?: &region_pool[regions_ever_used++];
  free_regions = region->next;
  live_regions++;
  *region = *shape;
  region->next = *link;
  if (region->inode) inode_share(region->inode);
  if (region->kind == REGION_PROGRAM) region->inode->program_regions++;
  return *link = region;
}

static void delete_region(struct region **link) {
  struct region *region = *link;
  struct inode *inode = region->inode;
  if (region->kind == REGION_PROGRAM) inode->program_regions--;
  *link = region->next;
  region->next = free_regions;
  free_regions = region;
  live_regions--;
  if (inode) inode_drop(inode);
}

static void trim_front(struct region *region, uint64 new_start) {
  uint64 cut = new_start - region->start;
  region->start = new_start;
  region->offset += cut;
  region->file_length -= MIN(region->file_length, cut);
}

// The link to the first region that ends above `address`.
static struct region **link_from(struct space *space, uint64 address) {
  struct region **link = &space->regions;
  while (*link && (*link)->end <= address) link = &(*link)->next;
  return link;
}

static bool is_vacant(struct space *space, uint64 start, uint64 end) {
  struct region *next = *link_from(space, start);
  return !next || next->start >= end;
}

struct region *space_region_at(struct space *space, uint64 address) {
  struct region *region = *link_from(space, address);
  return region && region->start <= address ? region : NULL;
}

bool space_add(struct space *space, const struct region *shape) {
  if (!is_vacant(space, shape->start, shape->end)) return false;
  // A growing heap stays one region.
  struct region *below = space_region_at(space, shape->start - 1);
  bool extends = below && below->kind == REGION_ZEROED && shape->kind == REGION_ZEROED;
  if (!extends && !has_room_for_region(space)) return false;
  if (!region_is_mapping(shape) && !memory_promise((shape->end - shape->start) / PGSIZE, FOR_SYSCALL)) return false;
  if (extends) below->end = shape->end;
  else insert_region(link_from(space, shape->start), shape);
  return true;
}

static void unmap_page(struct space *space, const struct region *region, pte *entry) {
  pte old = *entry;
  *entry = 0;
  hart_flush_space(space);
  frame_drop(pte_frame(old));
  if (page_is_charged(region, old)) memory_release(1);
}

// A shared page is mapped writable only once it has been written, so that bit says it is dirty.
static bool is_dirty(const struct region *region, pte entry) {
  return region->kind == REGION_SHARED && (entry & PTE_W);
}

static void release_pages(struct space *space, const struct region *region, uint64 start, uint64 end) {
  for_each_page(entry, address, space->root, start, end) {
    if (is_dirty(region, *entry)) cache_write_back(region->inode, region_file_page(region, address));
    // The file may have been truncated, and the page unmapped, during the write.
    if (*entry) unmap_page(space, region, entry);
  }
  if (!region_is_mapping(region)) memory_release((end - start) / PGSIZE);
}

bool space_remove(struct space *space, uint64 start, uint64 end) {
  struct region **link = link_from(space, start), *region = *link;
  if (region && region->start < start && end < region->end) {
    if (!has_room_for_region(space)) return false;
    trim_front(insert_region(&region->next, region), end);
    region->end = end;
  }
  while ((region = *link) && region->start < end) {
    release_pages(space, region, MAX(start, region->start), MIN(end, region->end));
    if (region->start < start) {
      region->end = start;
      link = &region->next;
    } else if (region->end > end) {
      trim_front(region, end);
    } else {
      delete_region(link);
    }
  }
  return true;
}

uint64 space_find_room(struct space *space, uint64 hint, uint64 length) {
  if (hint >= MAPPINGS_START && hint <= USER_END - length && is_vacant(space, hint, hint + length)) return hint;
  uint64 highest = 0, gap_start = MAPPINGS_START;
  for (struct region *region = *link_from(space, gap_start);; region = region->next) {
    uint64 gap_end = region ? region->start : USER_END;
    if (gap_end - gap_start >= length) highest = gap_end - length;
    if (!region) return highest;
    gap_start = region->end;
  }
}

long space_move_break(struct space *space, long change) {
  uint64 old = space->heap_end, wanted = old + change;
  if (wanted < space->heap_start || wanted > HEAP_LIMIT) return -1;
  uint64 old_top = page_ceil(old), new_top = page_ceil(wanted);
  struct region growth = {.start = old_top, .end = new_top, .kind = REGION_ZEROED, .prot = PROT_READ | PROT_WRITE};
  if (new_top > old_top && !space_add(space, &growth)) return -1;
  if (new_top < old_top && !space_remove(space, new_top, old_top)) return -1;
  space->heap_end = wanted;
  return old;
}

struct space *space_create(void) {
  for (struct space *space = spaces; space < spaces + COUNT_OF(spaces); space++) {
    if (space->root) continue;
    *space = (struct space){.root = page_table_create()};
    return space->root ? space : NULL;
  }
  return NULL;
}

void space_destroy(struct space *space) {
  space_remove(space, 0, USER_END);
  page_table_destroy(space->root);
  space->root = NULL;
}

// Private pages become copy-on-write. The child finds all others in the page cache.
static bool fork_region(struct space *parent, struct space *child, const struct region *region) {
  if (!space_add(child, region)) return false;
  for_each_page(entry, address, parent->root, region->start, region->end) {
    if (!(*entry & PTE_PRIVATE)) continue;
    pte *slot = page_table_slot(child->root, address, FOR_SYSCALL);
    if (!slot || (page_is_charged(region, *entry) && !memory_promise(1, FOR_SYSCALL))) return false;
    frame_share(pte_frame(*entry));
    *slot = *entry &= ~(pte)PTE_W;
  }
  return true;
}

struct space *space_fork(struct space *parent) {
  struct space *child = space_create();
  if (!child) return NULL;
  child->heap_start = parent->heap_start;
  child->heap_end = parent->heap_end;
  struct region *region = parent->regions;
  while (region && fork_region(parent, child, region)) region = region->next;
  hart_flush_space(parent);
  if (!region) return child;
  space_destroy(child);
  return NULL;
}

// The scheduler calls this for every task that it runs, so a task never meets translations
// that a hart cached before the task last moved.
void space_load(struct space *space) {
  struct hart *hart = this_hart();
  if (hart->space == space) return;
  hart->space = space;
  hart->tlb_stale = false;
  page_table_load(space ? space->root : NULL);
}

#define for_each_file_region(space, region)                                                                            \
  for (struct space *space = spaces; space < spaces + COUNT_OF(spaces); space++)                                       \
    for (struct region *region = space->regions; region; region = region->next)                                        \
      if (region->inode)

void spaces_unmap_file(struct inode *inode) {
  for_each_file_region(space, region) {
    if (region->inode != inode) continue;
    for_each_page(entry, address, space->root, region->start, region->end) unmap_page(space, region, entry);
  }
}

void spaces_unmap_clean_pages(void) {
  for_each_file_region(space, region) {
    for_each_page(entry, address, space->root, region->start, region->end) {
      if (!(*entry & PTE_PRIVATE) && !is_dirty(region, *entry)) unmap_page(space, region, entry);
    }
  }
}

void space_usage(struct sysusage *usage) { usage->regions = live_regions; }
