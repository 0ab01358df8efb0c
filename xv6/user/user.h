// What a user program can call. A system call returns -1 when it fails.
#pragma once

#include "common/string.h"
#include "kernel/fcntl.h"
#include "kernel/stat.h"

// clang-format off: course programs define this too, and C wants the same spelling.
#define MAP_FAILED ((char *) -1)
// clang-format on

// Processes
int fork(void);
int exec(const char *path, char *const argv[]);
_Noreturn void exit(int status);
int wait(int *status);
int kill(int pid);
int getpid(void);
int sleep(int ticks); // a tick is a tenth of a second
int uptime(void);

// Memory
char *sbrk(int change);
void *mmap(void *hint, size_t length, int prot, int flags, int fd, off_t offset);
int munmap(void *address, size_t length);
int sysusage(struct sysusage *usage); // the course kernel lacks this one

// Descriptors
int open(const char *path, int flags);
int pipe(int fds[2]);
int dup(int fd);
int read(int fd, void *buffer, int length);
int write(int fd, const void *buffer, int length);
int fstat(int fd, struct stat *result);
int close(int fd);

// Names
int chdir(const char *path);
int mkdir(const char *path);
int mknod(const char *path, short major, short minor);
int link(const char *existing, const char *path);
int unlink(const char *path);

// The library, in user/lib
void printf(const char *pattern, ...);
void fprintf(int fd, const char *pattern, ...);
// Prints a line on descriptor 2, and exits with status 1.
_Noreturn void die(const char *pattern, ...) __attribute__((format(printf, 1, 2)));
void *malloc(size_t size);
void free(void *memory);
int atoi(const char *text);
// The value of a string of digits, or -1 for anything else.
int parse_count(const char *text);
int stat(const char *path, struct stat *result);
// Calls `use` on each named file, or on descriptor 0 if there are none. Returns an exit status.
int for_each_input(const char *program, char *const paths[], bool (*use)(int fd, const char *path));
// Calls `act` on each operand, and reports each that gives -1. Returns an exit status.
int for_each_operand(char *const operands[], int (*act)(const char *operand), const char *complaint);
