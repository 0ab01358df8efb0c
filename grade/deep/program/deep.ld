/* Two page-aligned segments from address 0 up, which is what every edition's exec accepts. */
ENTRY(_start)

PHDRS {
  fixed PT_LOAD FLAGS(5);
  changing PT_LOAD FLAGS(6);
}

SECTIONS {
  .text 0 : { *(.text*) } :fixed
  .rodata : { *(.rodata* .srodata*) } :fixed
  checks : { *(checks) } :fixed
  .data ALIGN(4096) : { *(.data* .sdata*) } :changing
  .bss : { *(.bss* .sbss*) } :changing
  catalog 0 (INFO) : { *(catalog) }
  /DISCARD/ : { *(.comment .eh_frame* .note*) }
}
