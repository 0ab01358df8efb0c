#include "kernel/console.h"
#include "common/format.h"
#include "common/string.h"
#include "kernel/task.h"
#include "kernel/user_memory.h"

// The 16550's registers.
#define UART_DATA device_register(uint8, UART_BASE)
#define UART_IER device_register(uint8, UART_BASE + 1)
#define UART_LCR device_register(uint8, UART_BASE + 3)
#define UART_LSR device_register(uint8, UART_BASE + 5)
enum { IER_RECEIVED = 1, LCR_8N1 = 3, LSR_DATA_READY = 1, LSR_THR_EMPTY = 0x20 };

enum { CTRL_D = 4, CTRL_P = 16, CTRL_U = 21, DELETE = 127 };

// typed[0, finished) waits for a reader; typed[finished, typed_length) can still be edited.
static char typed[512];
static uint finished, typed_length;
static struct queue readers;

// The FIFO stays off: turning it on would discard what was typed before boot.
void console_init(void) {
  UART_LCR = LCR_8N1;
  UART_IER = IER_RECEIVED;
}

static void put(void *unused, char c) {
  while (!(UART_LSR & LSR_THR_EMPTY)) continue;
  UART_DATA = c;
}

void printf(const char *pattern, ...) {
  va_list arguments;
  va_start(arguments, pattern);
  format(put, NULL, pattern, arguments);
  va_end(arguments);
}

// Keeps the kernel lock, which stops every other hart at its next trap.
void panic(const char *pattern, ...) {
  va_list arguments;
  va_start(arguments, pattern);
  printf("\npanic: ");
  format(put, NULL, pattern, arguments);
  printf("\n");
  va_end(arguments);
  csr_write(sie, 0);
  for (;;) instruction("wfi");
}

// Erases one character, which in UTF-8 may be several bytes.
static bool erase(void) {
  if (typed_length == finished) return false;
  while (--typed_length > finished && (typed[typed_length] & 0xc0) == 0x80) continue;
  printf("\b \b");
  return true;
}

static void accept_key(char key) {
  static char previous;
  bool ends_crlf = previous == '\r' && key == '\n';
  previous = key;
  if (key == '\0' || ends_crlf) return;

  if (key == CTRL_P) {
    task_print_all();
  } else if (key == CTRL_U) {
    while (erase()) continue;
  } else if (key == '\b' || key == DELETE) {
    erase();
  } else {
    if (key == '\r') key = '\n';
    if (key != CTRL_D) put(NULL, key);
    typed[typed_length++] = key;
    if (key == '\n' || key == CTRL_D || typed_length == sizeof typed) {
      finished = typed_length;
      queue_wake_all(&readers);
    }
  }
}

// With the buffer full, further keys wait in the UART, so pasted or piped input is never lost.
void console_interrupt(void) {
  while (typed_length < sizeof typed && (UART_LSR & LSR_DATA_READY)) accept_key(UART_DATA);
  if (typed_length == sizeof typed) UART_IER = 0;
}

// Returns at most one line. Ctrl-D ends a line unseen, so on an empty line it reads as end of file.
long console_read(uint64 buffer, uint64 length) {
  if (length == 0) return 0;
  while (finished == 0) {
    if (!queue_wait_killable(&readers)) return -1;
  }
  char line[sizeof typed];
  uint count = 0;
  bool whole = false;
  while (!whole && count < MIN(finished, length) && typed[count] != CTRL_D) {
    line[count] = typed[count];
    whole = line[count++] == '\n';
  }
  uint consumed = count + (!whole && count < finished && typed[count] == CTRL_D);
  if (typed_length == sizeof typed) UART_IER = IER_RECEIVED;
  finished -= consumed;
  typed_length -= consumed;
  memmove(typed, typed + consumed, typed_length);
  return copy_to_user(buffer, line, count) ? (long)count : -1;
}

long console_write(uint64 buffer, uint64 length) {
  char chunk[256];
  for (uint64 done = 0, count; done < length; done += count) {
    count = MIN(length - done, sizeof chunk);
    if (current->killed || !copy_from_user(chunk, buffer + done, count)) return done ? (long)done : -1;
    for (uint i = 0; i < count; i++) put(NULL, chunk[i]);
  }
  return length;
}
