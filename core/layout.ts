// Where things sit in the one linear memory that the interpreter and translated code share.

export const PAGE_BYTES = 4096;
export const PAGE_SHIFT = 12;
export const PAGE_OFFSET_MASK = PAGE_BYTES - 1;

/** An i32: the steps that the running hart may still take. */
export const BUDGET_AT = 0;

/** An i32: how many more attempts to take a lock may fail before the turn ends. */
export const GRABS_LEFT_AT = 4;

/** An i32: the steps that the quick interpreter took since they were last collected. */
export const QUICK_STEPS_AT = 8;

/** An i32: the changes of mode that something must be told of, so that translated code may not make them. */
export const WATCHED_AT = 12;
export const Watched = { SYSTEM_CALLS: 1, USER_RETURNS: 2 } as const;

/** An i32: the index of the running hart's TLB. */
export const CURRENT_TLB_AT = 16;

/** An i32 that counts changes of regime. */
export const REGIME_CHANGES_AT = 20;

/** An i32: the system calls that translated code made since they were last collected. */
export const CALL_COUNT_AT = 24;

/** The running hart's state is moved here, so that translated code reaches it at constant addresses. */
export const RUNNING_HART_AT = 64;

/** For each TLB, the regime that it serves. */
export const REGIMES_AT = 0x800;
export const REGIME_BYTES = 32;
/** Byte offsets in one of them. Equal PMP groups stand for equal PMP settings. */
export const RegimeField = { SATP: 0, FLAGS: 8, PMP_GROUP: 12, LAST_USED: 16 } as const;

/** Working storage for making page images, a page long. */
export const PAGE_LISTING_AT = 0x1000;

/** A ring with a note on each of the latest of those system calls. */
export const CALL_NOTES_AT = 0x2000;
export const CALL_NOTES = 64;
export const CALL_NOTE_BYTES = 24;
/** Byte offsets in a note: where the call was made, its `a7`, and the budget before it. */
export const CallNoteField = { PC: 0, NUMBER: 8, BUDGET: 16 } as const;

/** The profile, with an entry for each halfword of code. Addresses 1 MiB apart share one. */
export const PROFILE_AT = 0x10000;
export const PROFILE_ENTRIES = 1 << 19;
export const PROFILE_ENTRY_BYTES = 4;

/** The quick interpreter's cache of decoded instructions. An instruction is in the entry that its hash gives, or the next. */
export const DECODED_AT = PROFILE_AT + PROFILE_ENTRIES * PROFILE_ENTRY_BYTES;
export const DECODED_INDEX_BITS = 14;
export const DECODED_ENTRY_BYTES = 48;

/** The most RAM for which every offset in linear memory is a positive i32. */
export const MAX_RAM_BYTES = 1984 << 20;

/** For each page of RAM that holds both code and data, a stretch with no code in it, which stores may reach directly. */
export const DATA_SPANS_AT = DECODED_AT + (DECODED_ENTRY_BYTES << DECODED_INDEX_BITS) + PAGE_BYTES;
export const DATA_SPAN_SHIFT = 2;
/** Byte offsets of a span's two 16-bit fields, which are offsets in the page. */
export const DataSpanField = { START: 0, END: 2 } as const;

export const TLB_COUNT = 16;
export const TLBS_AT = DATA_SPANS_AT + ((MAX_RAM_BYTES >> PAGE_SHIFT) << DATA_SPAN_SHIFT);

/** An odd multiplier that spreads keys over the top bits of the product: 2^32 divided by the golden ratio. */
export const HASH_MULTIPLIER = 0x9e3779b1;

/**
 * A TLB's primary table is indexed by the low bits of the page number. It reaches 256 MiB, so that a kernel's direct
 * map never misses twice. Untouched entries cost no host memory.
 */
export const TLB_ENTRIES = 0x10000;
export const TLB_ENTRY_SHIFT = 5;

/** A page whose primary entry belongs to another page goes in the overflow table, indexed by a hash of its number. */
export const OVERFLOW_AT = TLB_ENTRIES << TLB_ENTRY_SHIFT;
export const OVERFLOW_INDEX_BITS = 14;

/**
 * Byte offsets in an entry. A tag is the page's virtual address, and the addend turns the low half of an address into
 * an offset in linear memory. The owner is twice the page's number plus one, or even while the entry is free.
 */
export const TlbField = { READ_TAG: 0, WRITE_TAG: 8, FETCH_TAG: 16, ADDEND: 24, OWNER: 28 } as const;

/** Added to a write tag that grants only the page's data span. */
export const DATA_SPAN_ONLY = 2;
/** Added to the write tag of a guarded page table. It grants only the entries that are not valid, on which nothing depends. */
export const INVALID_PTES_ONLY = 4;
export const PTE_BYTES = 8;

/** After its entries, each TLB has a jump table: a hash table from a program counter to the region that starts there. */
export const JUMP_TABLE_AT = OVERFLOW_AT + (1 << (OVERFLOW_INDEX_BITS + TLB_ENTRY_SHIFT));
export const JUMP_INDEX_BITS = 13;
export const JUMP_ENTRY_SHIFT = 4;
export const JUMP_TABLE_BYTES = 1 << (JUMP_INDEX_BITS + JUMP_ENTRY_SHIFT);

/** The tag is `pc | 1`, so that zeroed memory is an empty table. */
export const JumpField = { TAG: 0, REGION: 8 } as const;

export const TLB_BYTES = JUMP_TABLE_AT + JUMP_TABLE_BYTES;

/** Frames that stand in for pages of RAM while a guest fills them: see `PackedPages`. */
export const SPARE_FRAMES_AT = TLBS_AT + TLB_COUNT * TLB_BYTES;
export const SPARE_FRAMES = 64;

export const RAM_AT = SPARE_FRAMES_AT + SPARE_FRAMES * PAGE_BYTES;

/** The page of RAM that holds an offset in linear memory, and the reverse. */
export const pageAt = (offset: number): number => (offset - RAM_AT) >> PAGE_SHIFT;
export const offsetOfPage = (page: number): number => RAM_AT + (page << PAGE_SHIFT);

/** The guest-physical address of RAM. */
export const RAM_BASE = 0x8000_0000;

export const MAX_HARTS = 8;
