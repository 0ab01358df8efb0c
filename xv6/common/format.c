#include "common/format.h"
#include "common/string.h"

// Writes digits backwards from `end`, and returns where they start.
static char *digits_before(char *end, uint64 value, uint base, int at_least) {
  for (; value || at_least > 0; value /= base, at_least--) *--end = "0123456789abcdef"[value % base];
  return end;
}

void format(emit_function *emit, void *context, const char *pattern, va_list arguments) {
  while (*pattern) {
    char c = *pattern++;
    if (c != '%') {
      emit(context, c);
      continue;
    }
    bool pad_after = *pattern == '-', wide = false;
    int width = 0;
    for (pattern += pad_after; *pattern >= '0' && *pattern <= '9'; pattern++) width = 10 * width + (*pattern - '0');
    for (; *pattern == 'l'; pattern++) wide = true;
    if (!*pattern) return;

    char scratch[24], *text = scratch + sizeof scratch - 1;
    *text = '\0';
    c = *pattern++;
    if (c == 'd') {
      long value = wide ? va_arg(arguments, long) : va_arg(arguments, int);
      text = digits_before(text, value < 0 ? -(uint64)value : (uint64)value, 10, 1);
      if (value < 0) *--text = '-';
    } else if (c == 'u' || c == 'x') {
      text = digits_before(text, wide ? va_arg(arguments, uint64) : va_arg(arguments, uint), c == 'u' ? 10 : 16, 1);
    } else if (c == 'p') {
      text = memcpy(digits_before(text, (uint64)va_arg(arguments, void *), 16, 16) - 2, "0x", 2);
    } else if (c == 's') {
      text = va_arg(arguments, char *) ?: "(null)";
    } else {
      *--text = c == 'c' ? va_arg(arguments, int) : c;
    }

    int padding = width - (int)strlen(text);
    while (!pad_after && padding-- > 0) emit(context, ' ');
    while (*text) emit(context, *text++);
    while (padding-- > 0) emit(context, ' ');
  }
}
