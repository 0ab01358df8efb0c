// Drives the prebuilt system through an emulator's console, on a scratch disk.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { DiskImage } from '../../xv6/disk/disk-image.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const XV6 = join(ROOT, 'xv6');
export const KERNEL = join(XV6, 'prebuilt/kernel');

export const EMULATORS = {
  xv6lab: [process.execPath, join(ROOT, 'bin/xv6lab-qemu.js')],
  QEMU: ['qemu-system-riscv64'],
};

export const prebuiltDisk = () => DiskImage.open(readFileSync(join(XV6, 'prebuilt/fs.img')));

/** Removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'xv6lab-kernel-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Starts a command whose input and output are an xv6 console. It is stopped when the test ends. */
export function attach([command, ...args], options = {}) {
  const child = spawn(command, args, options);
  const closed = once(child, 'close');
  let output = '';
  let errors = '';
  child.stdout.setEncoding('utf8').on('data', (text) => {
    output += text;
  });
  child.stderr.setEncoding('utf8').on('data', (text) => {
    errors += text;
  });
  const stop = async () => {
    child.kill();
    await closed;
  };
  onTestFinished(stop);

  /** Returns and forgets the output so far, once it matches. */
  async function until(pattern) {
    while (!pattern.test(output)) {
      const ended = await Promise.race([once(child.stdout, 'data').then(() => false), closed]);
      if (!pattern.test(output) && (ended || /^panic: .*\n/m.test(output))) {
        throw new Error(`the machine stopped before printing ${pattern}:\n${output}${errors}`);
      }
    }
    const seen = output;
    output = '';
    return seen;
  }
  const type = (keys) => child.stdin.write(keys);

  /** What a shell command prints, without its echo or the next prompt. */
  async function run(line) {
    type(`${line}\n`);
    const text = await until(/\n\$ $/);
    return text.slice(text.indexOf('\n') + 1, -'$ '.length);
  }
  return { until, type, run, stop };
}

export function start({ emulator = 'xv6lab', harts = 3, disk = prebuiltDisk().bytes, legacy = false } = {}) {
  const image = join(scratchFolder(), 'fs.img');
  writeFileSync(image, disk);
  const session = attach([
    ...EMULATORS[emulator],
    ...['-machine', 'virt', '-bios', 'none', '-kernel', KERNEL, '-m', '128M', '-smp', `${harts}`, '-nographic'],
    ...(legacy ? [] : ['-global', 'virtio-mmio.force-legacy=false']),
    ...['-drive', `file=${image},if=none,format=raw,id=x0`],
    ...['-device', 'virtio-blk-device,drive=x0,bus=virtio-mmio-bus.0'],
  ]);
  return { ...session, disk: () => DiskImage.open(readFileSync(image)) };
}

/** Resolves at the first prompt. */
export async function boot(options = {}) {
  const session = start(options);
  await session.until(/\$ $/);
  return session;
}
