// An emulator as a child process on pipes: xv6lab-qemu, or QEMU itself.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const XV6LAB_QEMU = fileURLToPath(new URL('../../bin/xv6lab-qemu.js', import.meta.url));
export const QEMU = 'qemu-system-riscv64';

/** The command line of a course Makefile. */
export function courseFlags({ kernel, disk = undefined, harts = 1, legacy = false }) {
  const flags = [
    '-machine',
    'virt',
    '-bios',
    'none',
    '-kernel',
    kernel,
    '-m',
    '128M',
    '-smp',
    `${harts}`,
    '-nographic',
  ];
  if (!legacy) flags.push('-global', 'virtio-mmio.force-legacy=false');
  if (!disk) return flags;
  const drive = `file=${disk.replaceAll(',', ',,')},if=none,format=raw,id=x0`;
  return [...flags, '-drive', drive, '-device', 'virtio-blk-device,drive=x0,bus=virtio-mmio-bus.0'];
}

export class EmulatorProcess {
  output = '';
  errors = '';
  readonly child;
  /** Resolves to the exit code, or the signal's name. */
  readonly ended;
  private seen = 0;

  constructor(command, flags) {
    this.child = spawn(command, flags);
    this.child.stdin.on('error', () => {});
    this.child.stdout.setEncoding('latin1').on('data', (text) => {
      this.output += text;
    });
    this.child.stderr.setEncoding('utf8').on('data', (text) => {
      this.errors += text;
    });
    this.ended = once(this.child, 'close').then(([code, signal]) => code ?? signal);
  }

  type(text) {
    this.child.stdin.write(text);
  }

  /** Waits for text that comes after all that was waited for before, and returns the output up to its end. */
  async expect(text) {
    let over = false;
    while (!this.output.includes(text, this.seen)) {
      if (over)
        throw new Error(`the emulator ended before ${JSON.stringify(text)}:\n${this.output.slice(-500)}${this.errors}`);
      over = await Promise.race([once(this.child.stdout, 'data').then(() => false), this.ended.then(() => true)]);
    }
    const from = this.seen;
    this.seen = this.output.indexOf(text, from) + text.length;
    return this.output.slice(from, this.seen);
  }

  kill(signal = 'SIGKILL') {
    this.child.kill(signal);
    return this.ended;
  }
}
