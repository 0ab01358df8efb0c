// Sv39 page tables. They know nothing of what the pages are for.
#pragma once

#include "kernel/frame.h"
#include "kernel/riscv.h"

typedef uint64 pte;

// A software bit: the frame is private memory, and not a page of the cache.
#define PTE_PRIVATE (1 << 8)

static inline void *pte_frame(pte entry) { return (void *)(entry >> 10 << 12); }
static inline pte pte_to(uint64 physical, uint64 flags) { return physical >> 12 << 10 | flags | PTE_V; }

void page_table_init(void);
// A table that maps only the kernel, or null.
pte *page_table_create(void);
// Its user pages must be gone already.
void page_table_destroy(pte *root);
// Null loads the kernel's own table.
void page_table_load(pte *root);

// The entry for a user address, making the tables above it. Null when memory is short.
pte *page_table_slot(pte *root, uint64 address, enum claimant claimant);
// The first valid entry in [*address, end), or null. Moves *address to it, and skips empty subtrees.
pte *page_table_next(pte *root, uint64 *address, uint64 end);

#define for_each_page(entry, address, root, start, end)                                                                \
  for (uint64 address = (start), *entry; (entry = page_table_next(root, &address, end)); address += PGSIZE)
