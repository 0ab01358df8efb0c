import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeEach, expect, it, vi } from 'vitest';
import { buildCheckout } from '../../../grade/checkout/build.js';
import { openCheckout } from '../../../grade/checkout/checkout.js';
import { onlyWritesListings } from '../../../grade/checkout/makefile-facts.js';
import { checkBuildTools } from '../../../grade/class/sandbox/check-build-tools.js';
import { confinedRunner } from '../../../grade/class/sandbox/confined-runner.js';
import { runConfined } from '../../../grade/class/sandbox/run-confined.js';
import { compileCommandsIn } from '../../../grade/class/shared-objects/compile-commands.js';
import { canShareWith, SharedObjects } from '../../../grade/class/shared-objects/shared-objects.js';
import { writeTree } from '../../../grade/class/source/tree.js';
import { crossCompiler } from '../../support/cross-compiler.js';
import { folderWith } from '../support.js';
import { treeOf } from './submissions.js';

vi.mock('../../../grade/class/sandbox/run-confined.js', { spy: true });

const GCC = basename(crossCompiler());
const compiler = await checkBuildTools(true);
const test = it.runIf(canShareWith(compiler));

const MAKEFILE = `CC = ${GCC}
LD = ${GCC.replace(/gcc$/, 'ld')}
OBJDUMP = ${GCC.replace(/gcc$/, 'objdump')}
CFLAGS = -Werror -O -ggdb -ffreestanding -I. $(XCFLAGS)
fs.img: user/plain.o user/mapper.o
\t$(LD) -r -o $@ $^
\t$(OBJDUMP) -S $@ > disk.asm
kernel/kernel: kernel/main.o
\t$(LD) -r -o $@ $^
clean:
\trm -f *.asm
`;
const header = (added) => `int before(int);\n${added}\nint after(int);\n`;
const FILES = {
  Makefile: MAKEFILE,
  'kernel/main.c': 'int main;\n',
  'kernel/types.h': 'typedef unsigned long word;\n',
  'kernel/sizes.h': '#define SMALL 1\n#define LARGE 2\n',
  'user/calls.h': header('void *mmap(void *, int);'),
  'user/plain.c':
    '#include "kernel/types.h"\n#include "kernel/sizes.h"\n#include "calls.h"\nint f(void) { static int n; return after(LARGE + n++) + 1; }\n',
  'user/mapper.c':
    'typedef int own;\n#include "kernel/types.h"\n#include "user/calls.h"\nvoid *g(void) { return mmap(0, 1); }\n',
};

let shared: SharedObjects;
beforeEach(() => {
  shared = new SharedObjects();
});

/** The disk or the error, and the objects that the build was given. */
async function build(changes, sharing = true) {
  const [sources, folder] = [treeOf({ ...FILES, ...changes }), folderWith()];
  writeTree(sources, folder);
  let given = new Map();
  const objectsFor = async (dryRun) => {
    given = await shared.objectsFor(sources, dryRun, compiler);
    return given;
  };
  const runner = confinedRunner(sources, true, sharing ? objectsFor : undefined);
  const result = await buildCheckout(openCheckout(folder), { clean: true, jobs: 1, runner }).then(
    () => readFileSync(join(folder, 'fs.img')),
    (error) => error.message,
  );
  return { result, given };
}

const CHANGES = {
  'its own prototype': ['shared', { 'user/calls.h': header('char* mmap(const char *at, word size); // mine') }],
  'a macro that is not used': ['shared', { 'kernel/sizes.h': '#define SMALL 1\n#define MINE 3\n#define LARGE 2\n' }],
  'a macro that is used': ['own', { 'kernel/sizes.h': '#define SMALL 1\n#define LARGE 3\n' }],
  'a line that moves a declaration': ['own', { 'user/calls.h': header('void *mmap(void *, int);\n') }],
  'a header that hides another': ['own', { 'user/kernel/sizes.h': '#define LARGE 7\n' }],
  'other flags': ['own', { Makefile: MAKEFILE.replace('-O', '-O2') }],
  'a type that only one program has': ['none', { 'user/calls.h': header('void *mmap(void *, own size);') }],
  'a macro that is defined twice': [
    'none',
    { 'kernel/sizes.h': '#define SMALL 1\n#define SMALL 3\n#define LARGE 2\n' },
  ],
  'a flag that names a file': ['none', { Makefile: MAKEFILE.replace('-O', '-O -include kernel/sizes.h') }],
  'a step that changes a header': ['none', { Makefile: `${MAKEFILE}user/plain.o: x\nx:\n\tsed -i s/2/5/ kernel/*.h` }],
  'a header that is written as make starts': ['none', { Makefile: `$(shell sed -i s/2/5/ kernel/*.h)\n${MAKEFILE}` }],
  'a file that the assembler reads': ['none', { 'user/plain.c': 'asm(".incbin \\"Makefile\\"");\n' }],
};

test.each(Object.entries(CHANGES))('a submission with %s gets what a plain build gives', async (_, [kind, changes]) => {
  const first = (await build({})).given.get('user/plain.o');
  const { result, given } = await build(changes);
  expect(result).toEqual((await build(changes, false)).result);
  const object = given.get('user/plain.o');
  expect(object === undefined ? 'none' : object === first ? 'shared' : 'own').toBe(kind);
});

test('a mistake in a prototype that was left out still stops the build', async () => {
  await build({});
  const { result } = await build({ 'user/calls.h': header('void *mmap(void *a, int a);') });
  expect(result).toContain("conflicting types for 'a'");
});

test("what a submission's build writes reaches nobody else", async () => {
  const honest = (await build({}, false)).result;
  // It behaves in the dry run, and then makes the object that it was given anew, from another header.
  const forger = `$(shell rm user/plain.o 2> /dev/null && sed -i s/2/666/ kernel/sizes.h)\n${MAKEFILE}`;
  const forged = await build({ Makefile: forger });
  expect(forged.given.size).toBe(1);
  expect(forged.result).not.toEqual(honest);
  const next = await build({});
  expect(next.given.get('user/plain.o')).toBe(forged.given.get('user/plain.o'));
  expect(next.result).toEqual(honest);
});

test("no sandbox holds anything of another submission's", async () => {
  const secret = await build({ 'user/plain.c': `${FILES['user/plain.c']}char *secret = "swordfish";\n` });
  expect(secret.given.get('user/plain.o').bytes.includes('swordfish')).toBe(true);
  vi.mocked(runConfined).mockClear();
  await build({});
  const files = vi.mocked(runConfined).mock.calls.flatMap(([tree]) => [...tree]);
  expect(files.map(([path]) => path)).toContain('user/plain.o');
  expect(files.filter(([, { bytes }]) => bytes.includes('swordfish'))).toEqual([]);
});

test('takes no command that could do more than compile', () => {
  const line = (extra) => `${GCC} "-fdebug-prefix-map=$PWD=." -I. ${extra} -c -o user/a.o user/a.c`;
  expect(compileCommandsIn(line('-O'))).toEqual([{ line: line('-O'), source: 'user/a.c', object: 'user/a.o' }]);
  const extras = ['; id', '$(id)', '-fplugin=a.so', '-Wa,-a=x', '-B.', '-specs=x', '@x', '-g3', '-o x', 'user/b.c'];
  expect(extras.filter((extra) => compileCommandsIn(line(extra)).length > 0)).toEqual([]);
  expect(compileCommandsIn(`./${line('-O')}`)).toEqual([]);
});

test('leaves out listings only if nothing reads them', async () => {
  const reader = MAKEFILE.replace('disk.asm\n', 'disk.asm\n\tcp disk.asm $@\n');
  expect([MAKEFILE, reader].map(onlyWritesListings)).toEqual([true, false]);
  const hiddenReader = { Makefile: reader.replace('cp disk.asm', 'cp disk.a?m') };
  expect(String((await build(hiddenReader)).result)).toContain('Disassembly of section');
});
