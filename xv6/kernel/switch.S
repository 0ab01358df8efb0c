// Moves a hart between user mode and the kernel, and between kernel stacks.

// Offsets in struct user_state, which starts with x0..x31.
#define STATE_PC (32 * 8)
#define STATE_HART (33 * 8)

        .cfi_sections .debug_frame

.macro  each_but_sp access
        .irp n, 1,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
        \access x\n, \n * 8(sp)
        .endr
.endm

.macro  callee_saved access, base
        .irp n, 0,1,2,3,4,5,6,7,8,9,10,11
        \access s\n, (\n + 2) * 8(\base)
        .endr
        \access sp, 8(\base)
        \access ra, 0(\base)
.endm

// In user mode sscratch points at the task's user_state, which sits just above its kernel
// stack. In the kernel it is zero.
        .text
        .balign 4
        .globl trap_vector
        .type trap_vector, @function
trap_vector:
        .cfi_startproc
        .cfi_undefined ra               // a debugger's backtrace ends here
        csrrw   sp, sscratch, sp
        beqz    sp, .Lfrom_kernel
        each_but_sp sd
        csrrw   t0, sscratch, zero
        sd      t0, 2 * 8(sp)
        csrr    t0, sepc
        sd      t0, STATE_PC(sp)
        ld      tp, STATE_HART(sp)
        li      fp, 0
        call    user_trap
.Lfrom_kernel:
        csrrw   sp, sscratch, zero
        call    kernel_trap
        .cfi_endproc
        .size trap_vector, . - trap_vector

// void resume_user(struct user_state *)
        .globl resume_user
        .type resume_user, @function
resume_user:
        mv      sp, a0
        csrw    sscratch, sp
        sd      tp, STATE_HART(sp)
        ld      t0, STATE_PC(sp)
        csrw    sepc, t0
        each_but_sp ld
        ld      sp, 2 * 8(sp)
        sret
        .size resume_user, . - resume_user

// Where switch_stack first takes a new task. Calls the function in s1, which never returns.
        .globl task_begin
        .type task_begin, @function
task_begin:
        .cfi_startproc
        .cfi_undefined ra
        jalr    s1
        unimp
        .cfi_endproc
        .size task_begin, . - task_begin

// void switch_stack(struct kernel_state *save, const struct kernel_state *load)
        .globl switch_stack
        .type switch_stack, @function
switch_stack:
        callee_saved sd, a0
        callee_saved ld, a1
        ret
        .size switch_stack, . - switch_stack
