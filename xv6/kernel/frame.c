#include "kernel/frame.h"
#include "common/string.h"
#include "kernel/console.h"
#include "kernel/layout.h"
#include "kernel/page_cache.h"
#include "kernel/riscv.h"

#define CACHE_MINIMUM 64  // pages that are never promised
#define FAULT_RESERVE 128 // pages that only faults can claim; enough page tables to map all of RAM

extern char kernel_end[];

static uint16 references[RAM_SIZE / PGSIZE];
static char *untouched = kernel_end; // frames from here up were never used, so boot need not list them
static void *free_list;              // linked through each frame's first word
static uint64 free_frames, promisable, promised;

void frame_init(void) {
  free_frames = (RAM_START + RAM_SIZE - (uint64)kernel_end) / PGSIZE;
  promisable = free_frames - CACHE_MINIMUM;
}

static uint64 unpromised(enum claimant claimant) {
  uint64 limit = claimant == FOR_FAULT ? promisable : promisable - FAULT_RESERVE;
  return limit > promised ? limit - promised : 0;
}

bool memory_promise(uint64 pages, enum claimant claimant) {
  if (pages > unpromised(claimant)) return false;
  promised += pages;
  return true;
}

void memory_release(uint64 pages) {
  if (pages > promised) panic("released more memory than was promised");
  promised -= pages;
}

static uint16 *references_to(const void *frame) {
  if ((char *)frame < kernel_end || (char *)frame >= untouched) panic("%p is not a frame", frame);
  return &references[((uint64)frame - RAM_START) / PGSIZE];
}

void *frame_alloc(void) {
  if (free_frames == 0) cache_reclaim();
  if (free_frames == 0) return NULL;
  free_frames--;
  void *frame = free_list ?: untouched;
  if (free_list) free_list = *(void **)frame;
  else untouched += PGSIZE;
  *references_to(frame) = 1;
  return frame;
}

void *frame_alloc_zeroed(void) {
  void *frame = frame_alloc();
  return frame ? memset(frame, 0, PGSIZE) : NULL;
}

void *frame_share(void *frame) {
  ++*references_to(frame);
  return frame;
}

void frame_drop(void *frame) {
  uint16 *count = references_to(frame);
  if (*count == 0) panic("frame %p was freed twice", frame);
  if (--*count > 0) return;
  *(void **)frame = free_list;
  free_list = frame;
  free_frames++;
}

bool frame_is_shared(const void *frame) { return *references_to(frame) > 1; }

void *kernel_page_alloc(enum claimant claimant) {
  if (!memory_promise(1, claimant)) return NULL;
  void *page = frame_alloc_zeroed();
  if (!page) memory_release(1);
  return page;
}

void kernel_page_free(void *page) {
  frame_drop(page);
  memory_release(1);
}

void frame_usage(struct sysusage *usage) {
  usage->free_pages = free_frames;
  usage->unpromised_pages = unpromised(FOR_SYSCALL);
}
