import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { afterAll } from 'vitest';
import { bundledCheckout } from '../../grade/checkout/checkout.js';
import { loadSystem } from '../../grade/checkout/system.js';
import { PACKAGE_ROOT } from '../../grade/host/package.js';

export const BIN = join(PACKAGE_ROOT, 'bin/xv6lab.js');

const root = mkdtempSync(join(tmpdir(), 'xv6lab-test-'));
afterAll(() => rmSync(root, { recursive: true, force: true }));

/** A new folder with these files. Its name has what trips up careless quoting. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(root, "Zoë's lab "));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** A checkout of our own kernel, or a copy of one that is built. */
export function copyOfKernel(from = join(PACKAGE_ROOT, 'xv6')) {
  const folder = folderWith();
  cpSync(from, folder, { recursive: true, preserveTimestamps: true });
  return folder;
}

export function edit(folder, path, before, after) {
  const source = readFileSync(join(folder, path), 'utf8');
  if (!source.includes(before)) throw new Error(`${path} no longer has ${before}`);
  writeFileSync(join(folder, path), source.replace(before, after));
}

/** A checkout whose "build" copies the bundled system, for tests that need no compiler. */
export function copyingCheckout(files = {}) {
  const { kernel, disk } = bundledSystem();
  const Makefile = [
    '# force-legacy is read from the line below.',
    'QEMUOPTS = -machine virt -bios none -kernel kernel/kernel -smp 2 -global virtio-mmio.force-legacy=false \\',
    '  -drive file=fs.img,if=none,format=raw,id=x0 -device virtio-blk-device,drive=x0,bus=virtio-mmio-bus.0',
    'kernel/kernel: kernel/source\n\tcp $< $@',
    'fs.img: disk\n\tcp $< $@',
    'qemu: kernel/kernel fs.img\n\t$(QEMU) $(QEMUOPTS)',
    'clean:\n\trm -f kernel/kernel fs.img\n',
  ].join('\n');
  return folderWith({ Makefile, 'kernel/source': kernel, disk, 'conf/lab.mk': 'LAB=mmap\n', ...files });
}

export const bundledSystem = () => loadSystem(bundledCheckout());

export const xv6lab = (args, options = {}) =>
  execa(process.execPath, [BIN, ...args], {
    cwd: root,
    reject: false,
    env: { TMPDIR: root, NO_COLOR: '' },
    ...options,
  });

const marked = (text) => `\ufeff${text}`;

/** The ways in which editors and shells save one text. */
export const SAVED_AS = {
  'UTF-8': (text) => Buffer.from(text),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'UTF-8 with a mark': (text) => Buffer.from(marked(text)),
  'UTF-16LE': (text) => Buffer.from(marked(text.replaceAll('\n', '\r\n')), 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(marked(text), 'utf16le').swap16(),
  'UTF-16LE with no mark': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE with no mark': (text) => Buffer.from(text, 'utf16le').swap16(),
  'Windows-1252': (text) => Buffer.from(text, 'latin1'),
};
