#include "kernel/page_cache.h"
#include "common/string.h"
#include "kernel/disk.h"
#include "kernel/space.h"

#define RECLAIM_BATCH 16

static uint cached_pages;

// How many of a page's bytes lie within the file.
static uint bytes_in_page(const struct inode *inode, uint64 index) {
  uint64 start = index * PGSIZE, size = inode->disk.size;
  return start < size ? MIN(size - start, PGSIZE) : 0;
}

// Returns a reference. The page enters the cache only once it is filled, so a hit needs no lock.
static char *load_page(struct inode *inode, uint64 index) {
  if (inode->pages[index]) return frame_share(inode->pages[index]);
  char *page = frame_alloc_zeroed();
  if (!page) return NULL;
  uint length = bytes_in_page(inode, index);
  for (uint at = 0; at < length; at += BSIZE) {
    uint32 block = inode_block(inode, (index * PGSIZE + at) / BSIZE);
    if (block) disk_read(block, page + at);
  }
  disk_wait();
  memset(page + length, 0, -length % BSIZE);
  cached_pages++;
  return inode->pages[index] = frame_share(page);
}

// Writes the blocks that hold bytes [from, to) of a page.
static void store_blocks(struct inode *inode, uint64 index, const char *page, uint from, uint to) {
  for (uint at = from - from % BSIZE; from < to && at < to; at += BSIZE) {
    disk_write(inode_block(inode, (index * PGSIZE + at) / BSIZE), page + at);
  }
  disk_wait();
}

// Finds blocks for bytes [from, to) of a page. Returns how far they reach before the disk is full.
static uint claim_blocks(struct inode *inode, uint64 index, uint from, uint to) {
  for (uint at = from; at < to; at += BSIZE - at % BSIZE) {
    if (!inode_claim_block(inode, (index * PGSIZE + at) / BSIZE)) return at;
  }
  return to;
}

void *cache_page(struct inode *inode, uint64 index) {
  if (!bytes_in_page(inode, index)) return NULL;
  if (inode->pages[index]) return frame_share(inode->pages[index]);
  fs_begin();
  // The file may have been truncated while we waited.
  void *page = bytes_in_page(inode, index) ? load_page(inode, index) : NULL;
  fs_end();
  return page;
}

long cache_read(struct inode *inode, uint64 offset, void *target, uint64 length) {
  uint64 done = 0;
  while (done < length && offset < inode->disk.size) {
    char *page = cache_page(inode, offset / PGSIZE);
    if (!page) return offset < inode->disk.size ? -1 : (long)done;
    uint from = offset % PGSIZE, available = bytes_in_page(inode, offset / PGSIZE);
    uint count = available > from ? MIN(length - done, available - from) : 0;
    memcpy((char *)target + done, page + from, count);
    frame_drop(page);
    done += count;
    offset += count;
  }
  return done;
}

uint cache_write(struct inode *inode, uint64 offset, const void *source, uint length) {
  uint64 index = offset / PGSIZE;
  uint from = offset % PGSIZE, to = from;
  fs_begin();
  bool allowed = offset <= inode->disk.size && offset < MAX_FILE_SIZE && !inode->program_regions;
  char *page = allowed ? load_page(inode, index) : NULL;
  if (page) {
    to = claim_blocks(inode, index, from, from + length);
    memcpy(page + from, source, to - from);
    store_blocks(inode, index, page, from, to);
    frame_drop(page);
  }
  if (to > from && index * PGSIZE + to > inode->disk.size) {
    inode->disk.size = index * PGSIZE + to;
    inode_save(inode);
  }
  fs_end();
  return to - from;
}

void cache_write_back(struct inode *inode, uint64 index) {
  fs_begin();
  // The dirty mapping keeps the page cached, unless the file was truncated while we waited.
  if (inode->pages[index]) {
    char *page = frame_share(inode->pages[index]);
    uint length = bytes_in_page(inode, index);
    // What was stored past the end of the file is not part of it.
    memset(page + length, 0, PGSIZE - length);
    store_blocks(inode, index, page, 0, claim_blocks(inode, index, 0, length));
    frame_drop(page);
  }
  fs_end();
}

static void evict(void **slot) {
  frame_drop(*slot);
  *slot = NULL;
  cached_pages--;
}

void cache_forget(struct inode *inode) {
  spaces_unmap_file(inode);
  for (uint index = 0; index < MAX_FILE_PAGES; index++) {
    if (inode->pages[index]) evict(&inode->pages[index]);
  }
}

// Takes pages that only the cache holds, from each file in turn.
static uint evict_unmapped(void) {
  static uint32 hand;
  uint evicted = 0;
  for (uint32 visited = 0; visited < superblock.inodes && evicted < RECLAIM_BATCH; visited++) {
    void **pages = inode_numbered(hand++ % superblock.inodes)->pages;
    for (uint index = 0; index < MAX_FILE_PAGES; index++) {
      if (!pages[index] || frame_is_shared(pages[index])) continue;
      evict(&pages[index]);
      evicted++;
    }
  }
  return evicted;
}

void cache_reclaim(void) {
  if (evict_unmapped() > 0) return;
  spaces_unmap_clean_pages();
  evict_unmapped();
}

void cache_usage(struct sysusage *usage) { usage->cached_pages = cached_pages; }
