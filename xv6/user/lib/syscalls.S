// A program's first instruction, and one stub for each system call.
#include "kernel/syscall.h"

        .text
        .globl _start
        .type _start, @function
_start:
        li      fp, 0
        call    main
        call    exit
        .size _start, . - _start

.macro  stub name, number
        .globl \name
        .type \name, @function
\name:  li      a7, \number
        ecall
        ret
        .size \name, . - \name
.endm

#define STUB(name) stub name, SYS_##name

STUB(fork); STUB(exec); STUB(exit); STUB(wait); STUB(kill); STUB(getpid); STUB(sleep); STUB(uptime)
STUB(sbrk); STUB(mmap); STUB(munmap); STUB(sysusage)
STUB(open); STUB(pipe); STUB(dup); STUB(read); STUB(write); STUB(fstat); STUB(close)
STUB(chdir); STUB(mkdir); STUB(mknod); STUB(link); STUB(unlink)
