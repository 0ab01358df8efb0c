// The hints after a failed build, on the real compiler's messages for a small tree that is laid out as the course's.
import { expect, test } from 'vitest';
import { buildCheckout } from '../../../grade/checkout/build.js';
import { buildFailure, firstError } from '../../../grade/checkout/build-error.js';
import { openCheckout } from '../../../grade/checkout/checkout.js';
import { crossCompiler } from '../../support/cross-compiler.js';
import { folderWith, SAVED_AS } from '../support.js';

const TREE = {
  Makefile: `include conf/lab.mk
K = kernel
CC = ${crossCompiler()} -Wall -Werror -ffreestanding -nostdlib -static -I. -DLAB_$(shell echo $(LAB) | tr a-z A-Z)
OBJS = $K/syscall.o $K/mapping.o
UPROGS = user/_app
kernel/kernel: $(OBJS)
\t$(CC) -Wl,-e,0 -o $@ $^
user/usys.S: user/usys.pl
\t(echo '#include "kernel/syscall.h"'; sed -n 's/^entry("\\(.*\\)");/.globl \\1\\n\\1: li a7, SYS_\\1/p' $<) > $@
user/_app: user/app.o user/usys.o
\t$(CC) -Wl,-e,0 -o $@ $^
fs.img: $(UPROGS)
\ttouch $@
`,
  'conf/lab.mk': 'LAB=mmap\n',
  'kernel/syscall.h': '#define SYS_nap 7\n#define SYS_mmap 8\n',
  'kernel/syscall.c': `#include "syscall.h"
extern long sys_nap(void);
extern long sys_mmap(void);
long (*syscalls[])(void) = {[SYS_nap] sys_nap, [SYS_mmap] sys_mmap};
long helper(void) { return 0; }
`,
  'kernel/defs.h': 'long helper(void);\n',
  'kernel/fcntl.h': '#ifdef LAB_MMAP\n#define PROT_READ 1\n#endif\n',
  'kernel/lock.h': 'struct lock { int held; };\n',
  'kernel/file.h': 'struct file {\n  struct lock lock;\n};\n',
  'kernel/mapping.c': `#include "defs.h"
#include "fcntl.h"
#include "lock.h"
#include "file.h"
struct file *open_file;
long sys_nap(void) { return helper() + open_file->lock.held; }
long sys_mmap(void) { return PROT_READ; }
`,
  'user/user.h': 'void *mmap(void);\n',
  'user/usys.pl': 'entry("nap");\nentry("mmap");\n',
  'user/app.c': '#include "user/user.h"\nint main(void) { return !mmap(); }\n',
};

function treeWith(path, before, after) {
  expect(TREE[path]).toContain(before);
  return { ...TREE, [path]: TREE[path].replace(before, after) };
}

const build = (files) => buildCheckout(openCheckout(folderWith(files)), { jobs: 1 });
const summaryOf = (files) =>
  build(files).then(
    () => 'it built',
    (error) => error.summary,
  );
const lacking = (part) => `The system call mmap is not complete:\n  ${part}`;

test.each([
  ['user/user.h', 'void *mmap(void);', '// void *mmap(void);', lacking('user/user.h lacks a prototype of mmap.')],
  ['user/usys.pl', 'entry("mmap");', '# entry("mmap");', lacking('user/usys.pl lacks its stub: add entry("mmap");')],
  ['kernel/syscall.h', '#define SYS_mmap 8', '', lacking('kernel/syscall.h lacks its number: add #define SYS_mmap 8')],
  [
    'kernel/syscall.c',
    'extern long sys_mmap(void);',
    '',
    lacking('kernel/syscall.c lacks its declaration: add extern uint64 sys_mmap(void);'),
  ],
  [
    'kernel/mapping.c',
    'sys_mmap',
    'sys_map',
    lacking('No file in kernel/ defines uint64 sys_mmap(void): write it, in kernel/sysfile.c or kernel/sysproc.c.'),
  ],
  [
    'Makefile',
    ' $K/mapping.o',
    '',
    'OBJS in the Makefile lacks the file that defines sys_nap: add the line $K/mapping.o \\',
  ],
  [
    'Makefile',
    '= user/_app',
    '= user/_ap',
    'UPROGS in the Makefile lists _ap, but there is no user/ap.c. Check the spelling of both.',
  ],
  [
    'kernel/mapping.c',
    '#include "fcntl.h"',
    '',
    'kernel/fcntl.h defines PROT_READ: add #include "fcntl.h" to kernel/mapping.c.',
  ],
  [
    'kernel/fcntl.h',
    '#define PROT_READ 1',
    '',
    'No header in kernel/ defines PROT_READ: define it in kernel/fcntl.h, beside the other flags.',
  ],
  [
    'conf/lab.mk',
    'mmap',
    'fs',
    'kernel/fcntl.h defines PROT_READ only under #ifdef LAB_MMAP. That needs LAB=mmap in conf/lab.mk.',
  ],
  [
    'kernel/mapping.c',
    '#include "file.h"',
    '',
    'kernel/file.h defines struct file: add #include "file.h" to kernel/mapping.c.',
  ],
  [
    'kernel/defs.h',
    'long helper(void);',
    '',
    'kernel/syscall.c defines helper, but kernel/defs.h lacks its prototype: add it there.',
  ],
])('%s without %j', async (path, before, after, hint) => {
  const [, hints] = (await summaryOf(treeWith(path, before, after))).split('\n\n');
  expect(hints).toBe(hint);
});

test('an error in a header keeps the line that included it', async () => {
  const summary = await summaryOf(treeWith('kernel/mapping.c', '#include "lock.h"', ''));
  expect(summary).toMatch(/^In file included from kernel\/mapping.c:4:\nkernel\/file.h:2:\d+: error: /);
  expect(summary).toMatch(/In kernel\/mapping.c, put #include "lock.h" before file.h\.$/);
});

test('every level of inclusion is kept', () => {
  const error = 'In file included from b.h:1,\n                 from a.c:2:\nc.h: In function f:\nc.h:3:1: error: bad';
  expect(firstError(`z.c:1:1: warning: mild\n${error}\nmake: *** [a.o] Error 1`)).toBe(error);
});

test('an ordinary mistake gets no hint', async () => {
  expect(await summaryOf(treeWith('user/app.c', 'mmap()', 'nmap()'))).not.toContain('\n\n');
});

test.each([
  ['UPROGS = \\\n\t$U/_a\n\t$U/_b\\\n', 'the line $U/_a must end in a backslash'],
  ['UPROGS = \\\n\t$U/_a\\ \n\t$U/_b\n', 'the line $U/_a must end in a backslash'],
  ['ifdef LAB\nUPROGS = $U/_a\\\nendif\n', 'hides the endif'],
  ['fs.img: mkfs/mkfs.c\nkernel/kernel:\n', '"mkfs" in .gitignore has kept mkfs/mkfs.c out of git'],
])('the Makefile %j gets a hint', async (text, hint) => {
  expect(await summaryOf({ ...TREE, Makefile: `${text}\n# fs.img\n`, '.gitignore': 'mkfs\n' })).toContain(hint);
});

test('two calls with one number build, with a note', async () => {
  expect((await build(TREE)).notes).toEqual([]);
  expect((await build(treeWith('kernel/syscall.h', '8', '7'))).notes).toEqual([
    'kernel/syscall.h gives SYS_nap and SYS_mmap the same number, 7; give each its own',
  ]);
});

test.each(Object.entries(SAVED_AS))('sources saved as %s give the same hint', (_, save) => {
  const files = Object.entries(treeWith('user/usys.pl', 'entry("mmap");', '# entry("mmap");'));
  const folder = folderWith(Object.fromEntries(files.map(([path, text]) => [path, save(text)])));
  expect(buildFailure("app.c:2: undefined reference to `mmap'", folder).summary.split('\n\n')[1]).toBe(
    lacking('user/usys.pl lacks its stub: add entry("mmap");'),
  );
});
