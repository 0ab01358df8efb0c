// Sizes are rounded up to a power of two, and each size has its own free list.
#include "user/user.h"

#define SMALLEST_ORDER 5
#define LARGEST_ORDER 30

// Precedes the caller's memory, and keeps it 16-byte aligned.
struct chunk {
  struct chunk *next_free;
  uint64 order;
};

static struct chunk *free_chunks[LARGEST_ORDER + 1];

void *malloc(size_t size) {
  if (size > (1UL << LARGEST_ORDER) - sizeof(struct chunk)) return NULL;
  int order = SMALLEST_ORDER;
  while ((1UL << order) < size + sizeof(struct chunk)) order++;

  for (int larger = order; larger <= LARGEST_ORDER; larger++) {
    struct chunk *chunk = free_chunks[larger];
    if (!chunk) continue;
    free_chunks[larger] = chunk->next_free;
    return chunk + 1;
  }
  int padding = -(uint64)sbrk(0) % sizeof(struct chunk);
  char *fresh = sbrk(padding + (1 << order));
  if (fresh == (char *)-1) return NULL;
  struct chunk *chunk = (struct chunk *)(fresh + padding);
  chunk->order = order;
  return chunk + 1;
}

void free(void *memory) {
  if (!memory) return;
  struct chunk *chunk = (struct chunk *)memory - 1;
  chunk->next_free = free_chunks[chunk->order];
  free_chunks[chunk->order] = chunk;
}
