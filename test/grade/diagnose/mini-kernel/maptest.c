// The mini kernel's one program. Process 1 runs the test in a child, and then prints a prompt.
#include "kernel.h"

enum { FILE_BYTES = PAGE + PAGE / 2, BLOCK = 512 };

asm(".section .text.unlikely\n.globl _start\n_start: call main\n.text");

static inline __attribute__((always_inline)) long call(int number, long a, long b, long c, long d, long e) {
  register long a0 asm("a0") = a, a1 asm("a1") = b, a2 asm("a2") = c, a3 asm("a3") = d, a4 asm("a4") = e;
  register long a5 asm("a5") = 0, a7 asm("a7") = number;
  asm volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a3), "r"(a4), "r"(a5), "r"(a7) : "memory");
  return a0;
}

#define CALL(...) FIRST_SIX(__VA_ARGS__, 0, 0, 0, 0, 0)
#define FIRST_SIX(number, a, b, c, d, e, ...) call(number, (long)(a), (long)(b), c, d, e)
#define SAY(text) CALL(WRITE, 1, text "\n", sizeof text)

void exit(int status) { asm volatile("li a7, %0; ecall" : : "i"(EXIT)); }
void fail(void) { SAY("maptest: wrong"), exit(1); }

char *map(int open_flags, int prot, int flags) {
  int fd = CALL(OPEN, "a", open_flags);
  char *base = (char *)CALL(MMAP, 0, 3 * PAGE, prot, flags, fd);
  CALL(CLOSE, fd);
  return base;
}

void expect_letters(volatile char *base, char first, char second) {
  for (int i = 0; i < 2 * PAGE; i++)
    if (base[i] != (i < PAGE ? first : i < FILE_BYTES ? second : 0)) fail();
}

void unmap(char *start, int pages) {
  if (CALL(MUNMAP, start, pages * PAGE) != 0) fail();
}

void test(void) {
  char block[BLOCK];
  int fd = CALL(OPEN, "a", O_RDWR);
  for (int at = 0; at < FILE_BYTES; at++) {
    block[at % BLOCK] = at < PAGE ? 'a' : 'b';
    if (at % BLOCK == BLOCK - 1) CALL(WRITE, fd, block, BLOCK);
  }
  CALL(CLOSE, fd);
  char *base = map(0, PROT_READ, MAP_PRIVATE);
  expect_letters(base, 'a', 'b');
  unmap(base, 3);
  if (map(0, PROT_READ | PROT_WRITE, MAP_SHARED) != (char *)-1) fail();
  SAY("reading: OK");

  base = map(O_RDWR, PROT_READ | PROT_WRITE, MAP_SHARED);
  if (*(volatile char *)base != 'a') fail();
  for (int at = 0; at < FILE_BYTES; at++) base[at] = at < PAGE ? 'x' : 'y';
  unmap(base, 1);
  unmap(base + PAGE, 2);
  fd = CALL(OPEN, "a", 0);
  for (int at = 0; at < FILE_BYTES; at += BLOCK)
    if (CALL(READ, fd, block, BLOCK) != BLOCK || block[0] != (at < PAGE ? 'x' : 'y')) fail();
  if (CALL(READ, fd, block, BLOCK) != 0) fail();
  CALL(CLOSE, fd);
  SAY("writing: OK");

  base = map(0, PROT_READ, MAP_SHARED);
  if (CALL(FORK) == 0) expect_letters(base, 'x', 'y'), exit(0);
  if (CALL(WAIT) != 0) fail();
  SAY("fork: OK");

  // This child is meant to be killed.
  if (CALL(FORK) == 0) expect_letters(base, 'x', 'y'), unmap(base, 1), exit(*(volatile char *)base);
  if (CALL(WAIT) != -1) fail();
  SAY("all: OK");
}

void main(void) {
  if (CALL(FORK) == 0) test(), exit(0);
  CALL(WAIT);
  SAY("$ ");
  CALL(WAIT);
}
