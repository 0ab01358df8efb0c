// grep PATTERN [FILE...]: prints the lines that match. A pattern may use ^ . * and $.
#include "user/user.h"

#define MAX_STEPS 63

// The pattern is a row of steps, and a state is the set of steps that could come next, as bits.
// That needs no recursion, which a one-page stack could not afford.
static uint64 accepts[256], starred;
static int steps;
static bool from_start, to_end, found;

static void compile(const char *pattern) {
  from_start = *pattern == '^';
  for (const char *c = pattern + from_start; *c; c++) {
    if (*c == '$' && !c[1]) {
      to_end = true;
    } else if (*c == '*' && steps > 0) {
      starred |= 1UL << (steps - 1);
    } else {
      if (steps == MAX_STEPS) die("grep: a pattern can have at most %d characters", MAX_STEPS);
      for (int byte = 0; byte < 256; byte++) accepts[byte] |= (uint64)(*c == '.' || byte == (uint8)*c) << steps;
      steps++;
    }
  }
}

static bool matches(const char *line, int length) {
  uint64 state = 1;
  for (int i = 0;; i++) {
    // A starred step can be skipped.
    for (uint64 before = 0; state != before; state |= (state & starred) << 1) before = state;
    if (state >> steps && (!to_end || i == length)) return true;
    if (i == length) return false;
    uint64 taken = state & accepts[(uint8)line[i]];
    state = (taken & starred) | taken << 1 | !from_start;
  }
}

static char *line;
static int line_length, line_capacity;

static void append(char c) {
  if (line_length == line_capacity) {
    char *larger = malloc(line_capacity = 2 * line_capacity + 100);
    if (!larger) die("grep: a line is too long for memory");
    memcpy(larger, line, line_length);
    free(line);
    line = larger;
  }
  line[line_length++] = c;
  if (c != '\n') return;
  if (matches(line, line_length - 1)) {
    found = true;
    write(1, line, line_length);
  }
  line_length = 0;
}

static bool search(int fd, const char *path) {
  static char chunk[4096];
  int length;
  while ((length = read(fd, chunk, sizeof chunk)) > 0) {
    for (int i = 0; i < length; i++) append(chunk[i]);
  }
  if (line_length > 0) append('\n');
  if (length < 0) fprintf(2, "grep: cannot read %s\n", path);
  return length == 0;
}

int main(int argc, char **argv) {
  if (argc < 2) die("usage: grep PATTERN [FILE...]");
  compile(argv[1]);
  return for_each_input("grep", argv + 2, search) || !found;
}
