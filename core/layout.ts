// Where things sit in the one linear memory that the interpreter and translated code share.

export const PAGE_BYTES = 4096;
export const PAGE_SHIFT = 12;
export const PAGE_OFFSET_MASK = PAGE_BYTES - 1;

/** An i32: the steps that the running hart may still take. */
export const BUDGET_AT = 0;

/** An i32: how many more grabs for a lock may fail before the turn ends. */
export const GRABS_LEFT_AT = 4;

/** An i32: the steps that the quick interpreter took since they were last collected. */
export const QUICK_STEPS_AT = 8;

/** The running hart's state is moved here, so that translated code reaches it at constant addresses. */
export const RUNNING_HART_AT = 64;

/** Working storage for snapshots, a page long. */
export const PAGE_LISTING_AT = 0x1000;

/** An entry for each halfword of code. */
export const PROFILE_AT = 0x10000;
export const PROFILE_ENTRIES = 1 << 19;
export const PROFILE_ENTRY_BYTES = 4;

export const DECODED_AT = PROFILE_AT + PROFILE_ENTRIES * PROFILE_ENTRY_BYTES;
export const DECODED_INDEX_BITS = 15;
export const DECODED_ENTRY_BYTES = 40;

export const TLB_COUNT = 16;
export const TLBS_AT = DECODED_AT + (DECODED_ENTRY_BYTES << DECODED_INDEX_BITS);

/** 256 MiB of reach, so that a kernel's direct map never misses twice. Untouched entries cost no host memory. */
export const TLB_ENTRIES = 0x10000;
export const TLB_ENTRY_SHIFT = 5;

/** Byte offsets in an entry. A tag is the page's virtual address; the addend turns its low half into an offset. */
export const TlbField = { READ_TAG: 0, WRITE_TAG: 8, FETCH_TAG: 16, ADDEND: 24, IN_USE: 28 } as const;

/** After its entries, each TLB has a cache from a program counter to the region that starts there. */
export const JUMP_CACHE_AT = TLB_ENTRIES << TLB_ENTRY_SHIFT;
export const JUMP_ENTRIES = 0x8000;
export const JUMP_ENTRY_SHIFT = 4;

/** The tag is `pc | 1`, so that zeroed memory is an empty cache. */
export const JumpField = { TAG: 0, REGION: 8 } as const;

export const TLB_BYTES = JUMP_CACHE_AT + (JUMP_ENTRIES << JUMP_ENTRY_SHIFT);

export const RAM_AT = TLBS_AT + TLB_COUNT * TLB_BYTES;

/** The guest-physical address of RAM. */
export const RAM_BASE = 0x8000_0000;

/** Keeps every offset in linear memory a positive i32. */
export const MAX_RAM_BYTES = 1984 << 20;
export const MAX_HARTS = 8;
