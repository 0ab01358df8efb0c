// Address spaces. A space is a sorted list of regions, and its page table only caches them:
// space_fault fills in a page when it is first touched.
#pragma once

#include "kernel/page_table.h"

enum region_kind {
  REGION_ZEROED,  // stack and heap
  REGION_PROGRAM, // an ELF segment: file_length bytes of the file, then zeros
  REGION_PRIVATE, // MAP_PRIVATE
  REGION_SHARED,  // MAP_SHARED
};

struct region {
  struct region *next;
  uint64 start, end; // page-aligned
  enum region_kind kind;
  int prot;
  struct inode *inode; // null for REGION_ZEROED
  uint64 offset;       // of `start` in the file
  uint64 file_length;  // REGION_PROGRAM only
};

struct space {
  pte *root; // null in an unused space
  struct region *regions;
  uint64 heap_start, heap_end;
};

// A mapping may be far larger than memory, so it is charged page by page as it is written.
// Every other region is promised in full when it is made.
static inline bool region_is_mapping(const struct region *region) {
  return region->kind == REGION_PRIVATE || region->kind == REGION_SHARED;
}

static inline bool page_is_charged(const struct region *region, pte entry) {
  return region_is_mapping(region) && (entry & (PTE_PRIVATE | PTE_W));
}

static inline uint64 region_file_page(const struct region *region, uint64 address) {
  return (region->offset + (address - region->start)) / PGSIZE;
}

// Functions that return a pointer or bool give null or false when memory or regions run out.
struct space *space_create(void);
struct space *space_fork(struct space *parent);
// Writes dirty pages back, so it may sleep. No hart may have the space loaded.
void space_destroy(struct space *space);
void space_load(struct space *space);

struct region *space_region_at(struct space *space, uint64 address);
// Adds a copy of `shape`. Also fails if it overlaps a region.
bool space_add(struct space *space, const struct region *shape);
// Removes [start, end), writing dirty pages back. Fails only if it cannot split a region.
bool space_remove(struct space *space, uint64 start, uint64 end);
// Where a mapping could go: at `hint` if that is free. Zero if nowhere.
uint64 space_find_room(struct space *space, uint64 hint, uint64 length);
// Returns the old end of the heap, or -1.
long space_move_break(struct space *space, long change);

// These two reach into every space. The first discards changes; the second loses nothing.
void spaces_unmap_file(struct inode *inode);
void spaces_unmap_clean_pages(void);
void space_usage(struct sysusage *usage);

// In fault.c. Makes `access` (one PROT_ bit) possible at `address`, or returns why not. May sleep.
const char *space_fault(struct space *space, uint64 address, int access);
