// Physical pages, counted by reference, and the promises made against them.
//
// Whatever cannot be given back (private pages, dirty pages, page tables, pipes) is promised
// before it is allocated. Promises stop short of all memory, and the page cache lives in
// whatever is not in use. So a promised page can always be had, and sbrk or fork fails
// where a later page fault would have.
#pragma once

#include "kernel/stat.h"

// A system call can fail cleanly and a page fault cannot, so faults may dig a little deeper.
enum claimant { FOR_SYSCALL, FOR_FAULT };

bool memory_promise(uint64 pages, enum claimant claimant);
void memory_release(uint64 pages);

void frame_init(void);
// One reference to a page of arbitrary content, or null. May evict cached pages; never sleeps.
void *frame_alloc(void);
void *frame_alloc_zeroed(void);
void *frame_share(void *frame);
void frame_drop(void *frame);
bool frame_is_shared(const void *frame);

// A zeroed page for the kernel's own use, with its promise.
void *kernel_page_alloc(enum claimant claimant);
void kernel_page_free(void *page);

void frame_usage(struct sysusage *usage);
