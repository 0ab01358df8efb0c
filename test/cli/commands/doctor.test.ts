import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { expect, onTestFinished, test } from 'vitest';

const bin = fileURLToPath(new URL('../../../bin/xv6lab.js', import.meta.url));
const doctor = (env = {}) => execa(process.execPath, [bin, 'doctor'], { env, reject: false });

/** A PATH of shell scripts, by name. */
function pathOf(scripts) {
  const folder = mkdtempSync(join(tmpdir(), 'xv6lab-doctor-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, body] of Object.entries(scripts))
    writeFileSync(join(folder, name), `#!/bin/sh\n${body}`, { mode: 0o755 });
  return folder;
}

test('finds the tools that the tests run with', async () => {
  const { stdout, exitCode } = await doctor();
  expect(stdout).toMatch(/✓ compiler +riscv64\S+gcc \d+\.\d+/);
  expect(stdout).toMatch(/✓ make +make \d/);
  expect(stdout).toMatch(/✓ gdb +\S*gdb\S* \d/);
  expect(exitCode).toBe(0);
});

test.each([
  ['apt-get', 'sudo apt-get install gcc-riscv64-linux-gnu make build-essential perl gdb-multiarch git python3'],
  ['pacman', 'sudo pacman -S riscv64-linux-gnu-gcc make gcc perl riscv64-linux-gnu-gdb git python'],
  ['brew', 'brew install riscv64-elf-gcc make gcc perl riscv64-elf-gdb git python'],
])('with nothing but %s, gives its install line', async (manager, line) => {
  const { stdout, exitCode } = await doctor({ PATH: pathOf({ [manager]: 'true' }) });
  expect(stdout).toContain('✗ compiler  missing');
  expect(stdout.split('\n').at(-1)).toBe(`  ${line}`);
  expect(exitCode).toBe(1);
});

test('a gdb without RISC-V is missing, which does not stop a build', async () => {
  const working = Object.fromEntries(
    ['apt-get', 'my-gcc', 'make', 'gcc', 'perl', 'git', 'python'].map((name) => [
      name,
      'echo "it (Linux 9.9-1) 3.2.1"',
    ]),
  );
  const { stdout, exitCode } = await doctor({
    PATH: pathOf({ ...working, gdb: '[ "$1" = --version ]' }),
    TOOLPREFIX: 'my-',
  });
  expect(stdout).toContain('✓ compiler  my-gcc 3.2.1');
  expect(stdout).toMatch(/ install gdb-multiarch$/);
  expect(exitCode).toBe(0);
});
