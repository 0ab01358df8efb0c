// The virt board's addresses, and the shape of every address space:
//
//   0               program, guard page, stack, heap
//   RAM_START       all of RAM, for the kernel only
//   MAPPINGS_START  mmap's regions, placed from USER_END downwards
//   DEVICE_WINDOW   the first gigabyte of physical addresses, for the kernel only
//
// The kernel is present in every page table, so a trap does not switch tables.
#pragma once

#define CLINT_MSIP 0x2000000
#define CLINT_MTIMECMP 0x2004000
#define TIMER_HZ 10000000

#define PLIC_BASE 0xc000000
#define UART_BASE 0x10000000
#define UART_IRQ 10
#define VIRTIO_BASE 0x10001000
#define VIRTIO_IRQ 1

#define KERNEL_STACK_SIZE 16384

#ifndef __ASSEMBLER__
#define RAM_START 0x80000000UL
#define RAM_SIZE (128UL << 20)
#define HEAP_LIMIT RAM_START
#define MAPPINGS_START (1UL << 32)
#define USER_END (1UL << 38)
#define DEVICE_WINDOW 0xffffffffc0000000UL

#define device_register(type, address) (*(volatile type *)(DEVICE_WINDOW + (address)))
#endif
