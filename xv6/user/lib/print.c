#include "common/format.h"
#include "user/user.h"

// Text is gathered into one write, so that lines from different processes do not mix.
struct output {
  int fd, length;
  char text[160];
};

static void flush(struct output *output) {
  write(output->fd, output->text, output->length);
  output->length = 0;
}

static void gather(void *context, char c) {
  struct output *output = context;
  if (output->length == sizeof output->text) flush(output);
  output->text[output->length++] = c;
}

static void print(int fd, const char *pattern, va_list arguments, char ending) {
  struct output output = {.fd = fd};
  format(gather, &output, pattern, arguments);
  if (ending) gather(&output, ending);
  flush(&output);
}

#define PRINT_ARGUMENTS(fd, ending)                                                                                    \
  va_list arguments;                                                                                                   \
  va_start(arguments, pattern);                                                                                        \
  print(fd, pattern, arguments, ending);                                                                               \
  va_end(arguments)

void printf(const char *pattern, ...) { PRINT_ARGUMENTS(1, '\0'); }

void fprintf(int fd, const char *pattern, ...) { PRINT_ARGUMENTS(fd, '\0'); }

void die(const char *pattern, ...) {
  PRINT_ARGUMENTS(2, '\n');
  exit(1);
}
