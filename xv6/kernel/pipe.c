#include "kernel/file.h"
#include "kernel/frame.h"
#include "kernel/task.h"
#include "kernel/user_memory.h"

#define CAPACITY 2048

// Lives in one page. `first` and `length` describe the unread part of the ring.
struct pipe {
  char ring[CAPACITY];
  uint first, length;
  bool reader_gone, writer_gone;
  struct queue readers, writers;
  // A copy can sleep in a page fault; no other copy at the same end may start meanwhile.
  struct mutex read_lock, write_lock;
};

// Returns the bytes moved, which may be none, or -1 for a bad buffer.
static long drain(struct pipe *pipe, uint64 buffer, uint64 length) {
  mutex_lock(&pipe->read_lock);
  uint count = MIN(length, pipe->length), before_wrap = MIN(count, CAPACITY - pipe->first);
  bool copied = copy_to_user(buffer, pipe->ring + pipe->first, before_wrap) &&
                copy_to_user(buffer + before_wrap, pipe->ring, count - before_wrap);
  if (copied) {
    pipe->first = (pipe->first + count) % CAPACITY;
    pipe->length -= count;
    queue_wake_all(&pipe->writers);
  }
  mutex_unlock(&pipe->read_lock);
  return copied ? (long)count : -1;
}

static long fill(struct pipe *pipe, uint64 buffer, uint64 length) {
  mutex_lock(&pipe->write_lock);
  uint end = (pipe->first + pipe->length) % CAPACITY;
  uint count = MIN(length, CAPACITY - pipe->length), before_wrap = MIN(count, CAPACITY - end);
  bool copied = copy_from_user(pipe->ring + end, buffer, before_wrap) &&
                copy_from_user(pipe->ring, buffer + before_wrap, count - before_wrap);
  if (copied) {
    pipe->length += count;
    queue_wake_all(&pipe->readers);
  }
  mutex_unlock(&pipe->write_lock);
  return copied ? (long)count : -1;
}

static long read_pipe(struct file *file, uint64 buffer, uint64 length) {
  struct pipe *pipe = file->pipe;
  for (;;) {
    long count = drain(pipe, buffer, length);
    if (count != 0 || length == 0 || pipe->writer_gone) return count;
    if (!queue_wait_killable(&pipe->readers)) return -1;
  }
}

static long write_pipe(struct file *file, uint64 buffer, uint64 length) {
  struct pipe *pipe = file->pipe;
  uint64 done = 0;
  while (done < length) {
    if (pipe->reader_gone) return -1;
    if (pipe->length == CAPACITY) {
      if (!queue_wait_killable(&pipe->writers)) return -1;
      continue;
    }
    long count = fill(pipe, buffer + done, length - done);
    if (count < 0) return done ? (long)done : -1;
    done += count;
  }
  return done;
}

static void close_pipe(struct file *file) {
  struct pipe *pipe = file->pipe;
  *(file->readable ? &pipe->reader_gone : &pipe->writer_gone) = true;
  queue_wake_all(file->readable ? &pipe->writers : &pipe->readers);
  if (pipe->reader_gone && pipe->writer_gone) kernel_page_free(pipe);
}

bool pipe_create(struct file *ends[2]) {
  static const struct file_operations operations = {read_pipe, write_pipe, close_pipe};
  ends[0] = file_create();
  ends[1] = file_create();
  struct pipe *pipe = ends[0] && ends[1] ? kernel_page_alloc(FOR_SYSCALL) : NULL;
  for (int i = 0; i < 2; i++) {
    if (pipe) *ends[i] = (struct file){1, &operations, .readable = i == 0, .writable = i == 1, .pipe = pipe};
    else if (ends[i]) file_drop(ends[i]);
  }
  return pipe != NULL;
}
