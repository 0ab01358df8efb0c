// The parts of ELF64 that exec reads, under the specification's names.
#pragma once

#include "kernel/types.h"

#define ELF_IDENT "\177ELF\2\1" // 64-bit, little-endian

enum { EM_RISCV = 243, PT_LOAD = 1, PF_X = 1, PF_W = 2 };

typedef struct {
  char e_ident[16];
  uint16 e_type, e_machine;
  uint32 e_version;
  uint64 e_entry, e_phoff, e_shoff;
  uint32 e_flags;
  uint16 e_ehsize, e_phentsize, e_phnum, e_shentsize, e_shnum, e_shstrndx;
} Elf64_Ehdr;

typedef struct {
  uint32 p_type, p_flags;
  uint64 p_offset, p_vaddr, p_paddr, p_filesz, p_memsz, p_align;
} Elf64_Phdr;
