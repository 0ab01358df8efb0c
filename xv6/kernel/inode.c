#include "kernel/inode.h"
#include "common/string.h"
#include "kernel/console.h"
#include "kernel/page_cache.h"

#define MAX_INODES 1024
#define INODES_PER_BLOCK (BSIZE / sizeof(struct disk_inode))
#define BITS_PER_BLOCK (8 * BSIZE)

static struct inode inodes[MAX_INODES];
static uint32 first_maybe_free; // every block below this is in use

static void flip_bitmap(uint32 block) {
  uint8 *bits = block_edit(superblock.bitmap_start + block / BITS_PER_BLOCK);
  bits[block % BITS_PER_BLOCK / 8] ^= 1 << block % 8;
}

static bool is_used(uint32 block) {
  const uint8 *bits = block_read(superblock.bitmap_start + block / BITS_PER_BLOCK);
  return bits[block % BITS_PER_BLOCK / 8] & 1 << block % 8;
}

static uint32 allocate_block(void) {
  while (first_maybe_free < superblock.blocks && is_used(first_maybe_free)) first_maybe_free++;
  if (first_maybe_free == superblock.blocks) return 0;
  flip_bitmap(first_maybe_free);
  return first_maybe_free++;
}

static void free_block(uint32 block) {
  if (block == 0) return;
  if (!is_used(block)) panic("the disk is damaged: block %u was freed twice", block);
  flip_bitmap(block);
  first_maybe_free = MIN(first_maybe_free, block);
}

static uint32 home_block(uint32 number) { return superblock.inode_start + number / INODES_PER_BLOCK; }

struct inode *inode_mount(void) {
  journal_mount();
  if (superblock.inodes > MAX_INODES) panic("the disk has over %d inodes", MAX_INODES);
  first_maybe_free = superblock.blocks - superblock.data_blocks;
  for (uint32 number = ROOT_INODE; number < superblock.inodes; number++) {
    struct inode *inode = &inodes[number];
    fs_begin();
    inode->number = number;
    inode->disk = ((const struct disk_inode *)block_read(home_block(number)))[number % INODES_PER_BLOCK];
    if (inode->disk.size > MAX_FILE_SIZE) panic("the disk is damaged: inode %u is too long", number);
    // A file that was unlinked but still open when the machine stopped.
    if (inode->disk.type) inode_free_if_unused(inode);
    fs_end();
  }
  return inode_share(&inodes[ROOT_INODE]);
}

struct inode *inode_numbered(uint32 number) { return number < superblock.inodes ? &inodes[number] : NULL; }

struct inode *inode_share(struct inode *inode) {
  inode->references++;
  return inode;
}

void inode_drop(struct inode *inode) {
  if (inode->references == 0) panic("inode %u was dropped twice", inode->number);
  if (--inode->references > 0 || inode->disk.links > 0) return;
  // Nothing can reach it now, so it is safe to wait for the lock.
  fs_begin();
  inode_free_if_unused(inode);
  fs_end();
}

struct inode *inode_create(uint16 type, uint16 major, uint16 minor) {
  for (struct inode *inode = &inodes[ROOT_INODE]; inode < inodes + superblock.inodes; inode++) {
    if (inode->disk.type) continue;
    inode->disk = (struct disk_inode){.type = type, .major = major, .minor = minor};
    return inode;
  }
  return NULL;
}

void inode_save(struct inode *inode) {
  struct disk_inode *table = block_edit(home_block(inode->number));
  table[inode->number % INODES_PER_BLOCK] = inode->disk;
}

void inode_truncate(struct inode *inode) {
  inode->disk.size = 0;
  cache_forget(inode);
  for (uint32 index = 0; index < MAXFILE; index++) free_block(inode_block(inode, index));
  free_block(inode->disk.indirect);
  memset(inode->disk.direct, 0, sizeof inode->disk.direct);
  inode->disk.indirect = 0;
  inode_save(inode);
}

void inode_free_if_unused(struct inode *inode) {
  if (inode->references > 0 || inode->disk.links > 0) return;
  inode->disk.type = 0;
  inode_truncate(inode);
}

uint32 inode_block(struct inode *inode, uint32 index) {
  if (index < DIRECT_BLOCKS) return inode->disk.direct[index];
  return inode->disk.indirect ? ((const uint32 *)block_read(inode->disk.indirect))[index - DIRECT_BLOCKS] : 0;
}

uint32 inode_claim_block(struct inode *inode, uint32 index) {
  uint32 block = inode_block(inode, index);
  if (block || !(block = allocate_block())) return block;
  if (index < DIRECT_BLOCKS) {
    inode->disk.direct[index] = block;
  } else {
    if (!inode->disk.indirect) {
      if (!(inode->disk.indirect = allocate_block())) {
        free_block(block);
        return 0;
      }
      block_edit_blank(inode->disk.indirect);
    }
    ((uint32 *)block_edit(inode->disk.indirect))[index - DIRECT_BLOCKS] = block;
  }
  inode_save(inode);
  return block;
}

void inode_usage(struct sysusage *usage) {
  for (uint32 number = 0; number < superblock.inodes; number++) usage->inode_references += inodes[number].references;
}
