// xv6's system calls. Each `abi_` variable is patched, in the program's file, to the checkout's own value.
#pragma once

extern long abi_O_RDONLY, abi_O_WRONLY, abi_O_RDWR, abi_O_CREATE;
extern long abi_PROT_READ, abi_PROT_WRITE, abi_MAP_SHARED, abi_MAP_PRIVATE;

#define O_RDONLY abi_O_RDONLY
#define O_WRONLY abi_O_WRONLY
#define O_RDWR abi_O_RDWR
#define PROT_READ abi_PROT_READ
#define PROT_WRITE abi_PROT_WRITE
#define MAP_SHARED abi_MAP_SHARED
#define MAP_PRIVATE abi_MAP_PRIVATE

int fork(void);
_Noreturn void exit(int status);
int execv(const char *path, char *const arguments[]);
int pipe(int ends[2]);
int open(const char *path, int flags);
long read(int fd, void *buffer, long length);
long write(int fd, const void *buffer, long length);
int close(int fd);
int unlink(const char *path);
void *sbrk(long change);
void *mmap(void *address, long length, int prot, int flags, int fd, long offset);
int munmap(void *address, long length);

int create(const char *path);
// Waits for a child, and gives its exit status. One that was killed gives some other number.
int wait_for_status(void);
