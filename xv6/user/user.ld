ENTRY(_start)

/* Course kernels want each segment to start on a page. */
PHDRS {
  code PT_LOAD FLAGS(5);
  data PT_LOAD FLAGS(6);
}

SECTIONS {
  . = 0;
  .text : { *(.text*) } :code
  .rodata : { *(.rodata* .srodata*) } :code
  . = ALIGN(4096);
  /* The word keeps the segment, and so its address, in a program with no data. */
  .data : { data_start = .; QUAD(0) *(.data* .sdata*) } :data
  .bss : { *(.sbss* .bss* COMMON) } :data
  data_end = .;
  /DISCARD/ : { *(.eh_frame* .note* .comment) }
}
