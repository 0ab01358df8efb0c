// The serial console: kernel messages, and a terminal with line editing.
#pragma once

#include "kernel/types.h"

#define CONSOLE_MAJOR 1

void console_init(void);
void console_interrupt(void);
long console_read(uint64 buffer, uint64 length);
long console_write(uint64 buffer, uint64 length);

void printf(const char *pattern, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void panic(const char *pattern, ...) __attribute__((format(printf, 1, 2), noinline));
