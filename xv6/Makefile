# Builds and runs xv6lab's own kernel. docs/developers/kernel.md lists the targets and variables.

include conf/lab.mk

CPUS ?= 3
GDBPORT ?= $(shell echo $$((25000 + $$(id -u) % 5000)))

# The xv6lab package: the folder above, or else the one whose command is on PATH.
ifndef XV6LAB
XV6LAB := $(if $(wildcard ../xv6/tools/disk-cli.ts),$(if $(wildcard ../package.json),..))
XV6LAB := $(or $(XV6LAB),$(shell bin=$$(command -v xv6lab) && node -p 'path.resolve(fs.realpathSync(process.argv[1]), "../..")' "$$bin"))
endif
xv6lab_file = $(if $(shell test -f "$(XV6LAB)/$1" && echo found),"$(XV6LAB)/$1",$(error \
  cannot find xv6lab's $1. Set XV6LAB to xv6lab's folder, and run "npm run build" there))
RUN_XV6LAB = node $(call xv6lab_file,bin/xv6lab.js)
DISK_TOOL = node $(call xv6lab_file,dist/xv6/tools/disk-cli.js)
QEMU = node $(call xv6lab_file,bin/xv6lab-qemu.js)

PREFIXES = riscv64-linux-gnu- riscv64-unknown-elf- riscv64-elf-
ifndef TOOLPREFIX
TOOLPREFIX := $(firstword $(foreach p,$(PREFIXES),$(if $(shell command -v $pgcc),$p)))
endif
tool = $(or $(TOOLPREFIX),$(error no RISC-V compiler on PATH. Install one of $(PREFIXES:=gcc), or set TOOLPREFIX))$1
CC = $(call tool,gcc)
LD = $(call tool,ld)
OBJCOPY = $(call tool,objcopy)

# Every function keeps its frame, for backtraces. No host path reaches the output, so builds are reproducible.
CFLAGS = -march=rv64imac_zicsr_zifencei -mabi=lp64 -mcmodel=medany -mno-relax -std=gnu11 -I. \
  -O1 -g -fno-omit-frame-pointer -fno-optimize-sibling-calls "-ffile-prefix-map=$$PWD=." \
  -ffreestanding -fno-pie -fno-stack-protector -fno-strict-aliasing -fno-asynchronous-unwind-tables \
  -fno-tree-loop-distribute-patterns -fno-delete-null-pointer-checks -Wall -Wno-main $(EXTRA_CFLAGS)
LDFLAGS = -m elf64lriscv -z max-page-size=4096

objects = $(patsubst %,build/%.o,$(basename $(sort $(wildcard $1))))
KERNEL_OBJECTS = $(call objects,kernel/*.S kernel/*.c common/*.c)
LIBRARY_OBJECTS = $(call objects,user/lib/*.S user/lib/*.c common/*.c)

# Each C file in user/ is a program.
UPROGS = $(patsubst user/%.c,user/_%,$(sort $(wildcard user/*.c)))
DISK_FILES = README $(UPROGS:user/%=build/disk/%) $(UEXTRA)

.PHONY: all qemu qemu-gdb print-gdbport grade tarball handin prebuilt clean .gdbinit
.DELETE_ON_ERROR:
.PRECIOUS: build/%.o user/_%

all: kernel/kernel fs.img

kernel/kernel: kernel/kernel.ld $(KERNEL_OBJECTS)
	$(LD) $(LDFLAGS) -o $@ -T $^

user/_%: user/user.ld build/user/%.o $(LIBRARY_OBJECTS)
	$(LD) $(LDFLAGS) -o $@ -T $^

user/_usertests: $(call objects,user/tests/*.c)

define compile
@mkdir -p $(@D)
@echo "CC $<"
@$(CC) $(CFLAGS) -MMD -MP -c -o $@ $<
endef

build/%.o: %.c Makefile
	$(compile)

build/%.o: %.S Makefile
	$(compile)

-include $(wildcard build/*/*.d build/*/*/*.d)

# gdb reads user/_name, so the disk's copy keeps only what names the line of a fault.
build/disk/_%: user/_%
	@mkdir -p $(@D)
	@$(OBJCOPY) --strip-debug $(addprefix --keep-section=.debug_,line line_str frame) $< $@

fs.img: $(DISK_FILES) $(UPROGS)
	$(DISK_TOOL) build $@ $(DISK_FILES)

QEMUOPTS = -machine virt -bios none -kernel kernel/kernel -m 128M -smp $(CPUS) -nographic \
  -global virtio-mmio.force-legacy=false -drive file=fs.img,if=none,format=raw,id=x0 \
  -device virtio-blk-device,drive=x0,bus=virtio-mmio-bus.0

# With exec the emulator is make's own child, and gets the signals that make passes on.
qemu: all
	exec $(QEMU) $(QEMUOPTS)

qemu-gdb: all .gdbinit
	@echo "Waiting for gdb on port $(GDBPORT). Start it in this folder, in another terminal." >&2
	exec $(QEMU) $(QEMUOPTS) -S -gdb tcp:127.0.0.1:$(GDBPORT)

.gdbinit:
	@printf '%s\n' 'set architecture riscv:rv64' 'symbol-file kernel/kernel' 'target remote 127.0.0.1:$(GDBPORT)' > $@

print-gdbport:
	@echo $(GDBPORT)

grade:
	$(RUN_XV6LAB) grade .

tarball:
	$(RUN_XV6LAB) tarball

handin:
	$(RUN_XV6LAB) handin --url "$(or $(WEBSUB),$(error set WEBSUB to your course's submission address))"

# Refreshes the system that ships in the package. The disk is made anew, since fs.img may have been booted.
prebuilt: kernel/kernel $(DISK_FILES) $(UPROGS)
	@mkdir -p prebuilt
	cp kernel/kernel prebuilt/kernel
	$(DISK_TOOL) build prebuilt/fs.img $(DISK_FILES)
	node $(call xv6lab_file,dist/xv6/tools/stamp-cli.js) . $(CC)

clean:
	rm -rf build kernel/kernel user/_* fs.img .gdbinit
