ENTRY(_entry)

PHDRS {
  code PT_LOAD FLAGS(5);
  data PT_LOAD FLAGS(6);
}

SECTIONS {
  /* The board starts every hart at the first byte of RAM. */
  . = 0x80000000;
  .text : { *(.text.boot) *(.text*) } :code
  .rodata : { *(.rodata* .srodata*) } :code
  .data ALIGN(4096) : { *(.data* .sdata*) } :data
  .bss : { *(.sbss* .bss* COMMON) } :data
  kernel_end = ALIGN(4096);
  /DISCARD/ : { *(.eh_frame* .note* .comment) }
}
