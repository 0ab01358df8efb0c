// `deepcheck NAME` runs one check in a child process. Its lines are "deep: step TEXT", "deep: saw TEXT", and at the
// end "deep: pass", "deep: fail" or "deep: killed".
#include "deep.h"

#include <stdarg.h>

// Kernels differ in the status that they give a killed process, but none gives these.
enum { PASSED = 70, FAILED, KILLED };

extern const struct check __start_checks[], __stop_checks[];

const char *program_path;
static const char PASS_AT_ONCE[] = "--pass";
// The check writes here just before the access that must kill it.
static int last_words[2];

// One write for the whole line, so that a kernel's own messages seldom split it.
static void say(const char *kind, const char *pattern, va_list values) {
  char line[200], *end = line, *limit = line + sizeof line - 24;
  for (const char *from = "deep: "; *from;) *end++ = *from++;
  while (*kind) *end++ = *kind++;
  for (; *pattern && end < limit; pattern++) {
    if (*pattern != '%') {
      *end++ = *pattern;
    } else if (*++pattern == 's') {
      for (const char *from = va_arg(values, const char *); *from && end < limit;) *end++ = *from++;
    } else {
      pattern++;
      long number = va_arg(values, long), scale = 1;
      if (number < 0) *end++ = '-', number = -number;
      while (number / scale >= 10) scale *= 10;
      for (; scale > 0; scale /= 10) *end++ = '0' + number / scale % 10;
    }
  }
  *end++ = '\n';
  if (write(1, line, end - line) < 0) exit(FAILED);
}

#define SAY(kind, pattern)                                                                                             \
  va_list values;                                                                                                      \
  va_start(values, pattern);                                                                                           \
  say(kind, pattern, values);                                                                                          \
  va_end(values)

void step(const char *pattern, ...) { SAY("step ", pattern); }

static void conclude(const char *verdict, ...) { SAY("", verdict); }

void fail(const char *pattern, ...) {
  SAY("saw ", pattern);
  exit(FAILED);
}

static void expect_to_die(const char *access, const char *what) {
  step("%s %s", access, what);
  if (write(last_words[1], "!", 1) != 1) fail("a write to a pipe failed");
}

void must_die_loading(const char *address, const char *what) {
  expect_to_die("loading from", what);
  fail("the load from %s gave %ld, and the process lived", what, *(volatile const char *)address & 255L);
}

void must_die_storing(char *address, const char *what) {
  expect_to_die("storing to", what);
  *(volatile char *)address = 1;
  fail("the store to %s went through, and the process lived", what);
}

static int status_of_child(void (*work)(void)) {
  int child = fork();
  if (child < 0) fail("fork returned -1");
  if (child > 0) return wait_for_status();
  work();
  step("exiting");
  exit(PASSED);
}

void in_child(void (*work)(void)) {
  step("forking");
  int status = status_of_child(work);
  if (status != PASSED) exit(status == FAILED ? FAILED : KILLED);
}

void exec_and_pass(void) {
  step("calling exec");
  execv(program_path, (char *const[]){(char *)program_path, (char *)PASS_AT_ONCE, NULL});
  fail("exec returned");
}

static bool equal(const char *a, const char *b) {
  for (; *a == *b; a++, b++) {
    if (!*a) return true;
  }
  return false;
}

static const char *verdict_of(const struct check *check) {
  if (pipe(last_words) < 0) fail("pipe returned -1");
  int status = status_of_child(check->run);
  close(last_words[1]);
  if (status == PASSED) return "pass";
  if (status == FAILED) return "fail";
  char mark;
  return read(last_words[0], &mark, 1) == 1 ? "pass" : "killed";
}

int main(int count, char **arguments) {
  const char *name = count == 2 ? arguments[1] : "";
  program_path = arguments[0];
  if (equal(name, PASS_AT_ONCE)) return PASSED;
  for (const struct check *check = __start_checks; check < __stop_checks; check++) {
    if (!equal(name, check->name)) continue;
    conclude(verdict_of(check));
    return 0;
  }
  for (const struct check *check = __start_checks; check < __stop_checks; check++) conclude("has %s", check->name);
  return 2;
}
