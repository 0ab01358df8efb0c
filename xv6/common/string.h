// The string functions that both the kernel and user programs link.
#pragma once

#include "kernel/types.h"

void *memset(void *target, int byte, size_t length);
void *memmove(void *target, const void *source, size_t length);
void *memcpy(void *target, const void *source, size_t length);
int memcmp(const void *left, const void *right, size_t length);
size_t strlen(const char *text);
int strncmp(const char *left, const char *right, size_t limit);
int strcmp(const char *left, const char *right);
char *strcpy(char *target, const char *source);
char *strchr(const char *text, int wanted);
