// User-mode work with no fill or copy loops. It prints each part's name and result, which the benchmark times.

typedef unsigned long u64;
typedef unsigned int u32;

enum { SYS_EXIT = 2, SYS_WRITE = 16, ITEMS = 1 << 20 };

static u32 items[ITEMS];
static u64 random_state = 88172645463325252;

static void system_call(long number, long first, const void *second, long third) {
  register long a0 asm("a0") = first;
  register const void *a1 asm("a1") = second;
  register long a2 asm("a2") = third;
  register long a7 asm("a7") = number;
  asm volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
}

static void report(const char *name, u64 result) {
  char line[48];
  int length = 0;
  while (*name) line[length++] = *name++;
  line[length++] = ' ';
  for (int shift = 60; shift >= 0; shift -= 4) line[length++] = "0123456789abcdef"[result >> shift & 15];
  line[length++] = '\n';
  system_call(SYS_WRITE, 1, line, length);
}

static u64 next_random(void) {
  random_state ^= random_state << 13;
  random_state ^= random_state >> 7;
  return random_state ^= random_state << 17;
}

static void exchange(u32 *a, u32 *b) {
  u32 kept = *a;
  *a = *b;
  *b = kept;
}

static void quicksort(u32 *first, u32 *end) {
  while (end - first > 1) {
    u32 *small = first;
    for (u32 *item = first + 1; item < end; item++)
      if (*item < *first) exchange(++small, item);
    exchange(first, small);
    quicksort(first, small);
    first = small + 1;
  }
}

static u64 sort(void) {
  u64 medians = 0;
  for (int round = 0; round < 3; round++) {
    for (int i = 0; i < ITEMS; i++) items[i] = next_random();
    quicksort(items, items + ITEMS);
    medians += items[ITEMS / 2];
  }
  return medians;
}

static u64 hash(void) {
  u64 state = 0;
  for (int round = 0; round < 50; round++)
    for (const unsigned char *byte = (void *)items; byte < (unsigned char *)(items + ITEMS); byte++)
      state = (state ^ *byte) * 0x100000001b3;
  return state;
}

static u64 fibonacci(int n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }

// Each item names the next in one random cycle through all of them.
static u64 chase(void) {
  for (int i = 0; i < ITEMS; i++) items[i] = i;
  for (int i = ITEMS - 1; i > 0; i--) exchange(&items[i], &items[next_random() % i]);
  u64 sum = 0;
  for (u32 hop = 0, at = 0; hop < 10 * ITEMS; hop++) sum += at = items[at];
  return sum + items[0];
}

void start(void) {
  report("begin", 0);
  report("sort", sort());
  report("hash", hash());
  report("recursion", fibonacci(36));
  report("chase", chase());
  system_call(SYS_EXIT, 0, 0, 0);
}
