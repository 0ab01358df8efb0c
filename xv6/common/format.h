// The formatter behind the kernel's and user programs' printf.
#pragma once

#include <stdarg.h>

typedef void emit_function(void *context, char c);

// Knows %d, %u, %x (each also with l), %p, %s, %c and %%, and a width, which may start with "-".
void format(emit_function *emit, void *context, const char *pattern, va_list arguments);
