import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CROSS_COMPILERS, findOnPath } from '../../grade/host/toolchain.js';

export function crossCompiler() {
  const found = findOnPath(CROSS_COMPILERS);
  if (!found) throw new Error(`none of ${CROSS_COMPILERS.join(', ')} is installed`);
  return found;
}

/** Gives each hart a stack, calls `main(hart)` in machine mode, and powers off with what it returns. */
const RUNTIME = String.raw`
  typedef unsigned long u64;
  #define UART ((volatile unsigned char *)0x10000000)
  #define MTIME (*(volatile u64 *)0x200bff8)
  #define MTIMECMP(hart) (((volatile u64 *)0x2004000)[hart])
  static inline void print(const char *text) { while (*text) UART[0] = *text++; }
  static inline int read_key(void) { while (!(UART[5] & 1)); return UART[0]; }
  asm(".section .text.unlikely.start\n .globl _start\n _start: addi sp, a0, 1\n slli sp, sp, 14\n li t0, 0x80080000\n"
      "add sp, sp, t0\n call main\n slli a0, a0, 16\n li t0, 0x3333\n or a0, a0, t0\n li t0, 0x100000\n sw a0, (t0)\n 1: j 1b\n .text");
`;

/** A bare-metal kernel from C source. It needs 1 MiB of RAM. */
export function compileGuest(source, optimisation = '-O') {
  const folder = mkdtempSync(join(tmpdir(), 'xv6lab-guest-'));
  try {
    const [input, output] = [join(folder, 'guest.c'), join(folder, 'guest')];
    writeFileSync(input, RUNTIME + source);
    const options =
      '-march=rv64imac_zicsr -mabi=lp64 -mcmodel=medany -mno-relax -ffreestanding -nostdlib -static -fno-pie -no-pie';
    const layout = '-Wl,-N,-Ttext=0x80000000,--build-id=none';
    execFileSync(
      crossCompiler(),
      [optimisation, ...options.split(' '), '-fno-toplevel-reorder', layout, '-o', output, input],
      { stdio: 'pipe' },
    );
    return readFileSync(output);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
