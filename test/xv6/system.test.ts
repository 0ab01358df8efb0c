import { describe, expect, test } from 'vitest';
import { boot, EMULATORS, prebuiltDisk, start } from './guest-shell.js';

const STEPS = ['mmap f', 'mmap private', 'mmap read-only', 'mmap read/write', 'mmap dirty', 'not-mapped unmap'];
const MMAPTEST_OUTPUT = [
  'mmap_test starting',
  ...[...STEPS, 'mmap two files'].flatMap((step) => [`test ${step}`, `test ${step}: OK`]),
  'mmap_test: ALL OK',
  'fork_test starting',
  'fork_test OK',
  'mmaptest: all tests succeeded\n',
].join('\n');

describe.each(Object.keys(EMULATORS))('on %s', (emulator) => {
  test.each([1, 3])('mmaptest and usertests -q pass with %i harts, and leave the disk clean', async (harts) => {
    const { run, stop, disk } = await boot({ emulator, harts });
    expect(await run('mmaptest')).toBe(MMAPTEST_OUTPUT);
    expect(await run('usertests -q')).toMatch(/^usertests starting\ntest \w+: OK\n.*\nALL TESTS PASSED\n$/s);
    await stop();
    expect(disk().check()).toEqual([]);
    expect(disk().freeBytes).toBe(prebuiltDisk().freeBytes);
  });

  test('mapped changes reach the disk, with eight harts and legacy virtio', async () => {
    const { run, stop, disk } = await boot({ emulator, harts: 8, legacy: true });
    expect(await run('stressfs 2')).toBe('stressfs starting\nstressfs done\n');
    await stop();
    expect(Buffer.from(disk().readFile('stress.b/kept')).toString()).toBe('B'.repeat(5 * 4096 - 2500));
  });
});

test('every hart announces itself before the first prompt', async () => {
  const greeting = await start({ harts: 8 }).until(/\$ $/);
  expect(greeting).toMatch(/^\nxv6 kernel is booting\n\n(hart [1-7] starting\n){7}init: starting sh\n\$ $/);
});

test('usertests runs one test by name', async () => {
  const { run } = await boot();
  expect(await run('usertests links')).toBe('usertests starting\ntest links: OK\nALL TESTS PASSED\n');
  expect(await run('usertests nonesuch')).toContain('no test is named nonesuch');
});

test.each([
  ['a blank disk', () => new Uint8Array(1 << 20), 'the disk holds no xv6 file system'],
  ['a disk cut short', () => prebuiltDisk().bytes.subarray(0, 1 << 20), 'the disk is shorter than its file system'],
])('%s ends in a panic that names the cause', async (_, disk, cause) => {
  expect(await start({ disk: disk() }).until(/^panic: .*\n/m)).toContain(`panic: ${cause}\n`);
});
