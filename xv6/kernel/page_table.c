#include "kernel/page_table.h"
#include "common/string.h"
#include "kernel/layout.h"

#define ENTRIES 512
#define ROOT_LEVEL 2

static _Alignas(PGSIZE) pte kernel_root[ENTRIES];

// The bytes that one entry covers.
static uint64 span(int level) { return (uint64)PGSIZE << (9 * level); }

static pte *entry_in(pte *table, int level, uint64 address) { return &table[address >> (12 + 9 * level) & 511]; }

void page_table_init(void) {
  uint64 flags = PTE_R | PTE_W | PTE_G | PTE_A | PTE_D;
  *entry_in(kernel_root, ROOT_LEVEL, RAM_START) = pte_to(RAM_START, flags | PTE_X);
  *entry_in(kernel_root, ROOT_LEVEL, DEVICE_WINDOW) = pte_to(0, flags);
}

pte *page_table_create(void) {
  pte *root = kernel_page_alloc(FOR_SYSCALL);
  return root ? memcpy(root, kernel_root, PGSIZE) : NULL;
}

static void destroy_level(pte *table, int level) {
  for (int i = 0; level > 0 && i < ENTRIES; i++) {
    if (table[i] && !(table[i] & PTE_G)) destroy_level(pte_frame(table[i]), level - 1);
  }
  kernel_page_free(table);
}

void page_table_destroy(pte *root) { destroy_level(root, ROOT_LEVEL); }

void page_table_load(pte *root) {
  instruction("sfence.vma");
  csr_write(satp, SATP_SV39 | (uint64)(root ?: kernel_root) / PGSIZE);
  instruction("sfence.vma; fence.i");
}

pte *page_table_slot(pte *root, uint64 address, enum claimant claimant) {
  pte *entry = entry_in(root, ROOT_LEVEL, address);
  for (int level = ROOT_LEVEL - 1; level >= 0; level--) {
    if (!*entry) {
      void *table = kernel_page_alloc(claimant);
      if (!table) return NULL;
      *entry = pte_to((uint64)table, 0);
    }
    entry = entry_in(pte_frame(*entry), level, address);
  }
  return entry;
}

pte *page_table_next(pte *root, uint64 *address, uint64 end) {
  while (*address < end) {
    int level = ROOT_LEVEL;
    pte *entry = entry_in(root, level, *address);
    while (level > 0 && *entry && !(*entry & PTE_G)) entry = entry_in(pte_frame(*entry), --level, *address);
    if (level == 0 && *entry) return entry;
    *address = (*address | (span(level) - 1)) + 1;
  }
  return NULL;
}
