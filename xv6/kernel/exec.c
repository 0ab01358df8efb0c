// exec reads only a program's headers. Its segments become regions, and load as they are touched.
#include "common/string.h"
#include "kernel/directory.h"
#include "kernel/elf.h"
#include "kernel/fcntl.h"
#include "kernel/page_cache.h"
#include "kernel/space.h"
#include "kernel/task.h"
#include "kernel/user_memory.h"

static bool read_exactly(struct inode *inode, uint64 offset, void *target, uint length) {
  return cache_read(inode, offset, target, length) == length;
}

static bool add_segment(struct space *space, struct inode *inode, const Elf64_Phdr *segment) {
  uint64 file_size = inode->disk.size, lead = segment->p_vaddr % PGSIZE;
  if (segment->p_vaddr > HEAP_LIMIT || segment->p_memsz > HEAP_LIMIT - segment->p_vaddr) return false;
  if (segment->p_filesz > segment->p_memsz) return false;
  bool has_bytes = segment->p_filesz > 0;
  if (has_bytes && (segment->p_offset < lead || segment->p_offset > file_size)) return false;
  if (has_bytes && segment->p_filesz > file_size - segment->p_offset) return false;

  struct region region = {
      .start = page_floor(segment->p_vaddr),
      .end = page_ceil(segment->p_vaddr + segment->p_memsz),
      .kind = REGION_PROGRAM,
      .prot = PROT_READ | (segment->p_flags & PF_W ? PROT_WRITE : 0) | (segment->p_flags & PF_X ? PROT_EXEC : 0),
      .inode = inode,
      .offset = has_bytes ? segment->p_offset - lead : 0,
      .file_length = has_bytes ? segment->p_filesz + lead : 0,
  };
  space->heap_start = MAX(space->heap_start, region.end);
  return space_add(space, &region);
}

static bool add_program(struct space *space, struct inode *inode, struct user_state *user) {
  Elf64_Ehdr header;
  if (inode->disk.type != T_FILE || !read_exactly(inode, 0, &header, sizeof header)) return false;
  if (memcmp(header.e_ident, ELF_IDENT, strlen(ELF_IDENT)) != 0 || header.e_machine != EM_RISCV) return false;
  for (uint i = 0; i < header.e_phnum; i++) {
    Elf64_Phdr segment;
    if (!read_exactly(inode, header.e_phoff + i * sizeof segment, &segment, sizeof segment)) return false;
    if (segment.p_type == PT_LOAD && segment.p_memsz > 0 && !add_segment(space, inode, &segment)) return false;
  }
  user->pc = header.e_entry;
  return space->regions != NULL;
}

// Course programs expect this shape: after the program an unmapped page, one page of stack, the heap.
static bool add_stack(struct space *space, const char *arguments, int count, struct user_state *user) {
  uint64 bottom = space->heap_start + PGSIZE, top = bottom + PGSIZE, text_length = 0;
  for (int i = 0; i < count; i++) text_length += strlen(arguments + text_length) + 1;
  uint64 text = top - text_length, vector = (text - (count + 1) * sizeof(uint64)) & -16UL;
  struct region stack = {.start = bottom, .end = top, .kind = REGION_ZEROED, .prot = PROT_READ | PROT_WRITE};
  if (top > HEAP_LIMIT || vector < bottom || !space_add(space, &stack)) return false;
  uint64 *pointers = (uint64 *)user_pointer(space, vector, PROT_WRITE);
  if (!pointers) return false;

  memcpy((char *)pointers + (text - vector), arguments, text_length);
  for (uint64 at = 0; at < text_length; at += strlen(arguments + at) + 1) *pointers++ = text + at;
  user->x[REG_SP] = user->x[REG_A1] = vector;
  space->heap_start = space->heap_end = top;
  return true;
}

static void name_after(struct task *task, const char *path) {
  for (const char *slash; (slash = strchr(path, '/'));) path = slash + 1;
  memset(task->name, 0, sizeof task->name);
  memcpy(task->name, path, MIN(strlen(path), sizeof task->name - 1));
}

long task_exec(const char *path, const char *arguments, int count) {
  struct inode *inode = path_open(path);
  if (!inode) return -1;
  struct user_state user = {0};
  struct space *space = space_create();
  bool built = space && add_program(space, inode, &user) && add_stack(space, arguments, count, &user);
  inode_drop(inode);

  struct space *unwanted = space;
  if (built) {
    unwanted = current->space;
    current->space = space;
    current->stack->user = user;
    name_after(current, path);
    space_load(space);
  }
  if (unwanted) space_destroy(unwanted);
  return built ? count : -1;
}
