LAB=mmap
