// Facts of the RISC-V privileged architecture, under the specification's names.
#pragma once

#define PGSIZE 4096

#define MSTATUS_MPP_S (1 << 11)
#define SSTATUS_SPP (1 << 8)
#define MIP_SSIP (1 << 1)
#define MIP_MSIP (1 << 3)
#define MIP_MTIP (1 << 7)
#define MIP_SEIP (1 << 9)
#define MCOUNTEREN_TM (1 << 1)
#define PMP_NAPOT_RWX 0x1f

#define CAUSE_USER_ECALL 8
#define CAUSE_FETCH_PAGE_FAULT 12
#define CAUSE_LOAD_PAGE_FAULT 13
#define CAUSE_STORE_PAGE_FAULT 15

#ifndef __ASSEMBLER__
#include "kernel/types.h"

#define CAUSE_INTERRUPT (1UL << 63)
#define SATP_SV39 (8UL << 60)

enum { PTE_V = 1, PTE_R = 2, PTE_W = 4, PTE_X = 8, PTE_U = 16, PTE_G = 32, PTE_A = 64, PTE_D = 128 };

#define page_floor(address) ((uint64)(address) & -(uint64)PGSIZE)
#define page_ceil(address) page_floor((uint64)(address) + PGSIZE - 1)

#define csr_read(name)                                                                                                 \
  ({                                                                                                                   \
    uint64 value_;                                                                                                     \
    __asm__ volatile("csrr %0, " #name : "=r"(value_));                                                                \
    value_;                                                                                                            \
  })
#define csr_write(name, value) __asm__ volatile("csrw " #name ", %0" ::"r"((uint64)(value)) : "memory")
#define csr_clear(name, bits) __asm__ volatile("csrc " #name ", %0" ::"r"((uint64)(bits)) : "memory")
#define instruction(text) __asm__ volatile(text::: "memory")
#endif
