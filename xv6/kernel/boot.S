// All of the machine-mode code: hand each hart to supervisor mode, then relay its interrupts.
#include "kernel/layout.h"
#include "kernel/param.h"
#include "kernel/riscv.h"

        .section .text.boot, "ax"
        .globl _entry
        .type _entry, @function
_entry:
        csrr    a0, mhartid
        li      t0, NCPU
        bgeu    a0, t0, .Lpark

        li      t0, -1
        csrw    pmpaddr0, t0
        csrw    medeleg, t0
        csrw    mideleg, t0
        csrwi   pmpcfg0, PMP_NAPOT_RWX
        csrwi   mcounteren, MCOUNTEREN_TM

        lla     t0, relay_scratch
        slli    t1, a0, 4
        add     t0, t0, t1
        csrw    mscratch, t0
        lla     t0, relay_interrupt
        csrw    mtvec, t0
        li      t0, MIP_MSIP | MIP_MTIP
        csrw    mie, t0

        lla     sp, hart_stacks + KERNEL_STACK_SIZE
        li      t0, KERNEL_STACK_SIZE
        mul     t0, t0, a0
        add     sp, sp, t0
        li      fp, 0                   // where a backtrace ends
        li      ra, 0
        li      t0, MSTATUS_MPP_S
        csrw    mstatus, t0
        lla     t0, main
        csrw    mepc, t0
        mret                            // main(hart id)
.Lpark:
        wfi
        j       .Lpark
        .size _entry, . - _entry

// The timer and other harts interrupt machine mode only. Silence both sources and raise a
// supervisor software interrupt, whose handler sets the timer again.
        .balign 4
        .type relay_interrupt, @function
relay_interrupt:
        csrrw   sp, mscratch, sp
        sd      t0, 0(sp)
        sd      t1, 8(sp)

        csrr    t0, mhartid
        slli    t0, t0, 2
        li      t1, CLINT_MSIP
        add     t1, t1, t0
        sw      zero, (t1)
        slli    t0, t0, 1
        li      t1, CLINT_MTIMECMP
        add     t1, t1, t0
        li      t0, -1
        sd      t0, (t1)
        csrsi   mip, MIP_SSIP

        ld      t0, 0(sp)
        ld      t1, 8(sp)
        csrrw   sp, mscratch, sp
        mret
        .size relay_interrupt, . - relay_interrupt

        .bss
        .balign 16
relay_scratch:
        .space  16 * NCPU
hart_stacks:
        .space  KERNEL_STACK_SIZE * NCPU
