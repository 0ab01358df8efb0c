// The parts of the debugging guest that C cannot say.
        .text
        .globl  _start, trap_vector, trap_return, user_code, user_call, enable_interrupts, interrupts_enabled
_start: la      sp, stacks
        addi    t0, a0, 1
        slli    t0, t0, 12
        add     sp, sp, t0
        call    start

// Called with an interrupt pending.
enable_interrupts:
        csrsi   sstatus, 2
interrupts_enabled:
        nop
        nop
        csrci   sstatus, 2
        ret

// An interrupt is dismissed, the first call returns, and the second ends the user program.
        .balign 4
trap_vector:
        csrr    t0, scause
        csrci   sip, 2
        bltz    t0, trap_return
        beqz    a7, after_user
        csrr    t0, sepc
        addi    t0, t0, 4
        csrw    sepc, t0
trap_return:
        sret

        .balign 4096
user_code:
        li      a7, 7
user_call:
        ecall
        li      a7, 0
        ecall
