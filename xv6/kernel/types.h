// Integer types shared by the kernel and user programs.
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef __UINT8_TYPE__ uint8, uchar;
typedef __UINT16_TYPE__ uint16, ushort;
typedef __UINT32_TYPE__ uint32, uint;
typedef __UINT64_TYPE__ uint64;
typedef __INT64_TYPE__ off_t;

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CEIL_DIV(n, unit) (((n) + (unit) - 1) / (unit))
