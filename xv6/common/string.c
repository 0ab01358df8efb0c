#include "common/string.h"

typedef uint64 __attribute__((may_alias)) word;

static bool word_aligned(uint64 bits) { return bits % sizeof(word) == 0; }

void *memset(void *target, int byte, size_t length) {
  uint8 *at = target, *end = at + length;
  if (word_aligned((uint64)at | length)) {
    word repeated = (uint8)byte * 0x0101010101010101UL;
    for (; at != end; at += sizeof(word)) *(word *)at = repeated;
  }
  while (at != end) *at++ = byte;
  return target;
}

void *memmove(void *target, const void *source, size_t length) {
  uint8 *to = target, *end = to + length;
  const uint8 *from = source;
  if ((uint64)to - (uint64)from < length) {
    // Going forwards would overwrite bytes before they were read.
    while (length--) to[length] = from[length];
  } else if (word_aligned((uint64)to | (uint64)from | length)) {
    for (; to != end; to += sizeof(word), from += sizeof(word)) *(word *)to = *(const word *)from;
  } else {
    while (to != end) *to++ = *from++;
  }
  return target;
}

void *memcpy(void *target, const void *source, size_t length) __attribute__((alias("memmove")));

int memcmp(const void *left, const void *right, size_t length) {
  const uint8 *a = left, *b = right;
  int difference = 0;
  for (size_t i = 0; i < length && !difference; i++) difference = a[i] - b[i];
  return difference;
}

size_t strlen(const char *text) { return strchr(text, '\0') - text; }

int strncmp(const char *left, const char *right, size_t limit) {
  for (size_t i = 0; i < limit; i++) {
    if (left[i] != right[i] || !left[i]) return (uint8)left[i] - (uint8)right[i];
  }
  return 0;
}

int strcmp(const char *left, const char *right) { return strncmp(left, right, (size_t)-1); }

char *strcpy(char *target, const char *source) { return memmove(target, source, strlen(source) + 1); }

char *strchr(const char *text, int wanted) {
  while (*text != (char)wanted) {
    if (!*text++) return NULL;
  }
  return (char *)text;
}
