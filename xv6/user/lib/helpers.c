#include "user/user.h"

static bool is_digit(char c) { return c >= '0' && c <= '9'; }

int atoi(const char *text) {
  uint value = 0;
  for (int i = *text == '-'; is_digit(text[i]); i++) value = 10 * value + (text[i] - '0');
  return *text == '-' ? -value : value;
}

int parse_count(const char *text) {
  int length = 0;
  while (is_digit(text[length])) length++;
  return length > 0 && length <= 9 && !text[length] ? atoi(text) : -1;
}

int stat(const char *path, struct stat *result) {
  int fd = open(path, O_RDONLY), status = fstat(fd, result);
  close(fd);
  return status;
}

int for_each_input(const char *program, char *const paths[], bool (*use)(int fd, const char *path)) {
  if (!*paths) return !use(0, "");
  int status = 0;
  for (; *paths; paths++) {
    int fd = open(*paths, O_RDONLY);
    if (fd < 0) fprintf(2, "%s: cannot open %s\n", program, *paths);
    if (fd < 0 || !use(fd, *paths)) status = 1;
    close(fd);
  }
  return status;
}

int for_each_operand(char *const operands[], int (*act)(const char *operand), const char *complaint) {
  int status = 0;
  for (; *operands; operands++) {
    if (act(*operands) == 0) continue;
    fprintf(2, "%s %s\n", complaint, *operands);
    status = 1;
  }
  return status;
}
