#include "kernel/journal.h"
#include "common/string.h"
#include "kernel/console.h"
#include "kernel/disk.h"
#include "kernel/sched.h"

// What the course's smallest journal holds, so that its kernel can recover our disks.
#define MAX_EDITS 29
// The most that one transaction edits besides the bitmap.
#define MAX_EDITS_BESIDES_BITMAP 8

struct superblock superblock;

// The journal's first block. Writing it with a count above zero is the commit.
static struct {
  uint32 count;
  uint32 homes[BSIZE / 4 - 1];
} header;

static struct block {
  _Alignas(8) char data[BSIZE];
  uint32 number; // zero when empty
  bool edited;
  uint64 last_use;
} cache[64], *edits[MAX_EDITS];

static uint edit_count;
static struct mutex fs_lock;

static struct block *find_block(uint32 number, bool load) {
  static uint64 uses;
  if (number == 0 || number >= superblock.blocks) panic("the disk is damaged: it refers to block %u", number);
  struct block *block, *oldest = NULL;
  for (block = cache; block < cache + COUNT_OF(cache) && block->number != number; block++) {
    if (!block->edited && (!oldest || block->last_use < oldest->last_use)) oldest = block;
  }
  if (block == cache + COUNT_OF(cache)) {
    block = oldest;
    block->number = number;
    if (load) {
      disk_read(number, block->data);
      disk_wait();
    }
  }
  block->last_use = ++uses;
  return block;
}

static void *join_transaction(struct block *block) {
  if (!block->edited) {
    if (edit_count == MAX_EDITS) panic("a transaction outgrew the journal");
    block->edited = true;
    edits[edit_count++] = block;
  }
  return block->data;
}

const void *block_read(uint32 number) { return find_block(number, true)->data; }

void *block_edit(uint32 number) { return join_transaction(find_block(number, true)); }

void *block_edit_blank(uint32 number) { return memset(join_transaction(find_block(number, false)), 0, BSIZE); }

// Waits on both sides, so the header never passes another write.
static void write_header(uint32 count) {
  disk_wait();
  header.count = count;
  disk_write(superblock.journal_start, &header);
  disk_wait();
}

static void commit(void) {
  for (uint i = 0; i < edit_count; i++) {
    header.homes[i] = edits[i]->number;
    disk_write(superblock.journal_start + 1 + i, edits[i]->data);
  }
  write_header(edit_count);
  for (uint i = 0; i < edit_count; i++) disk_write(edits[i]->number, edits[i]->data);
  write_header(0);
  while (edit_count > 0) edits[--edit_count]->edited = false;
}

void fs_begin(void) { mutex_lock(&fs_lock); }

void fs_end(void) {
  if (edit_count > 0) commit();
  disk_wait();
  mutex_unlock(&fs_lock);
}

static void recover(void) {
  char data[BSIZE];
  disk_read(superblock.journal_start, &header);
  disk_wait();
  if (header.count == 0) return;
  if (header.count >= MIN(superblock.journal_blocks, BSIZE / 4)) panic("the disk is damaged: its journal is overlong");
  for (uint i = 0; i < header.count; i++) {
    disk_read(superblock.journal_start + 1 + i, data);
    disk_wait();
    disk_write(header.homes[i], data);
    disk_wait();
  }
  write_header(0);
}

void journal_mount(void) {
  char data[BSIZE];
  disk_read(1, data);
  disk_wait();
  memcpy(&superblock, data, sizeof superblock);
  if (superblock.magic != DISK_MAGIC) panic("the disk holds no xv6 file system");
  if (superblock.blocks > disk_capacity()) panic("the disk is shorter than its file system");
  if (superblock.journal_blocks <= MAX_EDITS) panic("the disk's journal is too small");
  if (CEIL_DIV(superblock.blocks, 8 * BSIZE) + MAX_EDITS_BESIDES_BITMAP > MAX_EDITS) panic("the disk is too large");
  recover();
}
