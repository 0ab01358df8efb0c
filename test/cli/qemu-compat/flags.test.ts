import { describe, expect, it } from 'vitest';
import { helpText, parseCommandLine } from '../../../grade/checkout/qemu-options/flags.js';
import { courseFlags } from '../../support/emulator-process.js';

const parse = (text) => parseCommandLine(text.split(' '));

describe("QEMU's command line", () => {
  it('takes what the course Makefiles give', () => {
    const line = parseCommandLine([
      ...courseFlags({ kernel: 'k', disk: 'a,b é.img', harts: 3 }),
      '-S',
      '-gdb',
      'tcp::26000',
    ]);
    expect(line).toMatchObject({ kernel: 'k', harts: 3, legacyVirtio: false, startStopped: true, gdb: ['tcp::26000'] });
    expect(line.drives.get(line.slots[0]).file).toBe('a,b é.img');
    expect(parseCommandLine(courseFlags({ kernel: 'k', legacy: true })).legacyVirtio).toBe(true);
  });

  it.each([
    ['-m 128', { ramBytes: 128 << 20 }],
    ['-m 1G', { ramBytes: 1 << 30 }],
    ['--m size=64m', { ramBytes: 64 << 20 }],
    ['-smp cpus=8', { harts: 8 }],
    ['-M virt --snapshot -serial mon:stdio', { snapshot: true, multiplexed: true }],
    ['-s', { gdb: ['tcp::1234'] }],
    ['--version -nonsense', { action: 'version' }],
  ])('takes %s', (text, expected) => expect(parse(text)).toMatchObject(expected));

  it.each([
    ['-nonsense', /"-nonsense" is not a supported option; -help/],
    ['stray.img', /"stray.img" is not a supported option/],
    ['-kernel', /needs an argument/],
    ['-m lots', /not a size/],
    ['-smp two', /not a whole number/],
    ['-machine sifive_u', /"sifive_u" is not supported; use virt/],
    ['-bios default', /use none/],
    ['-device virtio-gpu-device', /"virtio-gpu-device" is not supported/],
    ['-drive file=a,format=qcow2,id=x', /"qcow2" is not supported; use raw/],
    ['-device virtio-blk-device,drive=x,bus=pcie.0', /bus is taken or unknown/],
  ])('refuses %s', (text, message) => expect(() => parse(text)).toThrow(message));

  it('lists -gdb at the start of a line, where Makefiles look for it', () => expect(helpText()).toMatch(/^-gdb/m));
});
