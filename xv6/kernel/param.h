// Limits that programs can observe. Each equals the course kernel's.
#pragma once

#define MAXPATH 128 // bytes in a path, with its terminator
#define MAXARG 32   // entries in exec's argument vector, with its terminator
#define NOFILE 16   // descriptors in one process
#define NPROC 64    // processes, zombies included
#define NDEV 10     // major device numbers
#define NCPU 8      // harts; any beyond these stay parked
