#include "kernel/directory.h"
#include "common/string.h"
#include "kernel/task.h"

#define ENTRY_SIZE sizeof(struct dirent)

// Where a path leads. The file system lock keeps both inodes alive.
struct place {
  struct inode *directory; // holds the last name, or would; null if there is no such directory
  struct inode *inode;     // null if the last name is not there
  uint32 offset;           // of the name's entry, or of where a new one would go
  char name[DIRSIZ + 1];
};

// Good until the next block is read.
static const char *bytes_at(struct inode *directory, uint32 offset) {
  static const char hole[BSIZE];
  uint32 block = inode_block(directory, offset / BSIZE);
  return (block ? block_read(block) : hole) + offset % BSIZE;
}

#define for_each_entry(entry, offset, directory)                                                                       \
  const struct dirent *entry = NULL;                                                                                   \
  for (uint32 offset = 0; offset < (directory)->disk.size &&                                                           \
                          (entry = offset % BSIZE ? entry + 1 : (const struct dirent *)bytes_at(directory, offset));   \
       offset += ENTRY_SIZE)

static void search(struct place *place) {
  place->inode = NULL;
  place->offset = place->directory->disk.size;
  for_each_entry(entry, offset, place->directory) {
    if (!entry->inum) {
      place->offset = MIN(place->offset, offset);
    } else if (strncmp(entry->name, place->name, DIRSIZ) == 0) {
      place->inode = inode_numbered(entry->inum);
      place->offset = offset;
      return;
    }
  }
}

static struct place locate(const char *path) {
  struct place place = {.inode = *path == '/' ? inode_numbered(ROOT_INODE) : current->directory};
  for (;;) {
    while (*path == '/') path++;
    if (!*path) return place;
    // A removed directory holds nothing, not even "..": its parent may be gone too.
    if (!place.inode || place.inode->disk.type != T_DIR || !place.inode->disk.links) return (struct place){0};
    place = (struct place){.directory = place.inode};
    for (int length = 0; *path && *path != '/'; path++) {
      if (length < DIRSIZ) place.name[length++] = *path;
    }
    search(&place);
  }
}

// Fails only when the directory must grow and cannot.
static bool set_entry(struct inode *directory, uint32 offset, const char *name, uint32 number) {
  if (offset >= MAX_FILE_SIZE) return false;
  bool fresh = !inode_block(directory, offset / BSIZE);
  uint32 block = inode_claim_block(directory, offset / BSIZE);
  if (!block) return false;
  struct dirent *entry = (fresh ? block_edit_blank(block) : block_edit(block)) + offset % BSIZE;
  *entry = (struct dirent){.inum = number};
  memcpy(entry->name, name, strlen(name));
  if (offset >= directory->disk.size) {
    directory->disk.size = offset + ENTRY_SIZE;
    inode_save(directory);
  }
  return true;
}

static void add_links(struct inode *inode, int change) {
  inode->disk.links += change;
  inode_save(inode);
}

static bool give_name(const struct place *place, struct inode *inode) {
  if (!set_entry(place->directory, place->offset, place->name, inode->number)) return false;
  add_links(inode, 1);
  return true;
}

static struct inode *create_at(const struct place *place, uint16 type, uint16 major, uint16 minor) {
  struct inode *inode = inode_create(type, major, minor);
  if (!inode) return NULL;
  bool ready = type != T_DIR || (set_entry(inode, 0, ".", inode->number) &&
                                 set_entry(inode, ENTRY_SIZE, "..", place->directory->number));
  if (!ready || !give_name(place, inode)) {
    inode_free_if_unused(inode);
    return NULL;
  }
  if (type == T_DIR) add_links(place->directory, 1);
  return inode;
}

struct inode *path_open(const char *path) {
  fs_begin();
  struct inode *inode = locate(path).inode;
  if (inode) inode_share(inode);
  fs_end();
  return inode;
}

struct inode *path_create(const char *path, uint16 type, uint16 major, uint16 minor) {
  fs_begin();
  struct place place = locate(path);
  struct inode *inode = NULL;
  if (place.inode) inode = type == T_FILE && place.inode->disk.type != T_DIR ? place.inode : NULL;
  else if (place.directory) inode = create_at(&place, type, major, minor);
  if (inode) inode_share(inode);
  fs_end();
  return inode;
}

bool path_link(const char *existing, const char *path) {
  fs_begin();
  struct inode *inode = locate(existing).inode;
  struct place place = locate(path);
  bool linkable = inode && inode->disk.type != T_DIR && inode->disk.links < __SHRT_MAX__;
  bool linked = linkable && place.directory && !place.inode && give_name(&place, inode);
  fs_end();
  return linked;
}

static bool is_dots(const char *name) { return strncmp(name, ".", DIRSIZ) == 0 || strncmp(name, "..", DIRSIZ) == 0; }

static bool is_empty(struct inode *directory) {
  for_each_entry(entry, offset, directory) {
    if (entry->inum && !is_dots(entry->name)) return false;
  }
  return true;
}

bool path_unlink(const char *path) {
  fs_begin();
  struct place place = locate(path);
  struct inode *inode = place.inode;
  bool removable = inode && place.directory && !is_dots(place.name) && (inode->disk.type != T_DIR || is_empty(inode));
  if (removable) {
    set_entry(place.directory, place.offset, "", 0);
    if (inode->disk.type == T_DIR) add_links(place.directory, -1);
    add_links(inode, -1);
    inode_free_if_unused(inode);
  }
  fs_end();
  return removable;
}

uint directory_read(struct inode *directory, uint64 offset, void *target, uint length) {
  uint done = 0;
  fs_begin();
  while (done < length && offset < directory->disk.size) {
    uint count = MIN(MIN(length - done, directory->disk.size - offset), BSIZE - offset % BSIZE);
    memcpy((char *)target + done, bytes_at(directory, offset), count);
    done += count;
    offset += count;
  }
  fs_end();
  return done;
}
