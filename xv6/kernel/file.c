#include "kernel/file.h"
#include "kernel/console.h"
#include "kernel/directory.h"
#include "kernel/fcntl.h"
#include "kernel/page_cache.h"
#include "kernel/param.h"
#include "kernel/user_memory.h"

static struct file files[NPROC * NOFILE];

// Data passes through the stack, because touching the caller's buffer can itself need the file system.
static long read_inode(struct file *file, uint64 buffer, uint64 length) {
  _Alignas(8) char chunk[PGSIZE];
  struct inode *inode = file->inode;
  long done = 0, count = 0;
  mutex_lock(&file->position_lock);
  while (done < (long)length) {
    uint wanted = MIN(length - done, sizeof chunk);
    count = inode->disk.type == T_DIR ? directory_read(inode, file->position, chunk, wanted)
                                      : cache_read(inode, file->position, chunk, wanted);
    if (count > 0 && !copy_to_user(buffer + done, chunk, count)) count = -1;
    if (count <= 0) break;
    file->position += count;
    done += count;
  }
  mutex_unlock(&file->position_lock);
  return done ?: count;
}

// As on the course kernel, a write that falls short returns -1 and keeps what it wrote.
static long write_inode(struct file *file, uint64 buffer, uint64 length) {
  _Alignas(8) char chunk[PGSIZE];
  uint64 done = 0;
  mutex_lock(&file->position_lock);
  while (done < length) {
    uint wanted = MIN(length - done, PGSIZE - file->position % PGSIZE);
    if (!copy_from_user(chunk, buffer + done, wanted)) break;
    uint count = cache_write(file->inode, file->position, chunk, wanted);
    file->position += count;
    done += count;
    if (count < wanted) break;
  }
  mutex_unlock(&file->position_lock);
  return done == length ? (long)done : -1;
}

static long read_console(struct file *file, uint64 buffer, uint64 length) { return console_read(buffer, length); }

static long write_console(struct file *file, uint64 buffer, uint64 length) { return console_write(buffer, length); }

static const struct file_operations on_disk = {.read = read_inode, .write = write_inode};
static const struct file_operations devices[NDEV] = {[CONSOLE_MAJOR] = {.read = read_console, .write = write_console}};

struct file *file_create(void) {
  for (struct file *file = files; file < files + COUNT_OF(files); file++) {
    if (file->references) continue;
    *file = (struct file){.references = 1};
    return file;
  }
  return NULL;
}

static bool truncate(struct inode *inode) {
  fs_begin();
  bool allowed = !inode->program_regions;
  if (allowed && inode->disk.size > 0) inode_truncate(inode);
  fs_end();
  return allowed;
}

// Fills in the operations, unless the inode cannot be opened this way.
static bool attach(struct file *file, struct inode *inode, int flags) {
  bool is_device = inode->disk.type == T_DEVICE;
  if (is_device && inode->disk.major >= NDEV) return false;
  if (inode->disk.type == T_DIR && flags != O_RDONLY) return false;
  if (file->writable && inode->program_regions) return false;
  if (inode->disk.type == T_FILE && (flags & O_TRUNC) && !truncate(inode)) return false;
  file->operations = is_device ? &devices[inode->disk.major] : &on_disk;
  return true;
}

struct file *file_open(const char *path, int flags) {
  struct file *file = file_create();
  if (!file) return NULL;
  file->readable = !(flags & O_WRONLY);
  file->writable = flags & (O_WRONLY | O_RDWR);
  file->inode = flags & O_CREATE ? path_create(path, T_FILE, 0, 0) : path_open(path);
  if (file->inode && attach(file, file->inode, flags)) return file;
  file_drop(file);
  return NULL;
}

struct file *file_share(struct file *file) {
  file->references++;
  return file;
}

void file_drop(struct file *file) {
  if (--file->references > 0) return;
  if (file->operations && file->operations->close) file->operations->close(file);
  if (file->inode) inode_drop(file->inode);
}

long file_read(struct file *file, uint64 buffer, int length) {
  if (!file || !file->readable || !file->operations->read || length < 0) return -1;
  return file->operations->read(file, buffer, length);
}

long file_write(struct file *file, uint64 buffer, int length) {
  if (!file || !file->writable || !file->operations->write || length < 0) return -1;
  return file->operations->write(file, buffer, length);
}

long file_stat(struct file *file, uint64 buffer) {
  if (!file || !file->inode) return -1;
  const struct disk_inode *disk = &file->inode->disk;
  struct stat stat = {
      .dev = 1, .ino = file->inode->number, .type = disk->type, .nlink = disk->links, .size = disk->size};
  return copy_to_user(buffer, &stat, sizeof stat) ? 0 : -1;
}

void file_usage(struct sysusage *usage) {
  for (uint i = 0; i < COUNT_OF(files); i++) usage->open_files += files[i].references > 0;
}
