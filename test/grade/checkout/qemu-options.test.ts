import { describe, expect, it } from 'vitest';
import { helpText, parseCommandLine } from '../../../grade/checkout/qemu-options/flags.js';
import { networkOf } from '../../../grade/checkout/qemu-options/network-flags.js';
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
    ['-no-reboot -no-shutdown -name xv6,debug-threads=on -nic none -net none', { noReboot: true, noShutdown: true }],
    ['-smp cores=4', { harts: 4 }],
    ['-smp 4,sockets=1,cores=2,threads=2', { harts: 4 }],
    ['-smp 2,maxcpus=4', { harts: 2 }],
    ['-cpu rv64,sstc=on,Zifencei=true,v=false,h=off -accel tcg,thread=multi', { warnings: [] }],
    ['-rtc base=2006-6-17T16:01:21,clock=vm', { rtcBase: 1150560081 }],
    ['-rtc base=localtime -icount shift=auto,sleep=off', { rtcBase: 'localtime', neverSleeps: true }],
    ['-icount 3', { neverSleeps: false }],
    ['-machine virt -machine dumpdtb=a.dtb', { board: 'virt', deviceTreeFile: 'a.dtb' }],
    ['-serial file:a,b.log', { serialFile: 'a,b.log' }],
    ['-monitor telnet:127.0.0.1:55555,server,nowait', { monitor: { kind: 'telnet', waits: false } }],
    ['-monitor unix:m,server=on', { monitor: { kind: 'unix', address: 'm', waits: true } }],
    ['-d int,cpu_reset,unimp -D f', { logItems: ['int', 'unimp'], warnings: [expect.stringContaining('cpu_reset')] }],
    ['-device e1000,netdev=n,addr=0x1f,mac=02-00-00-00-00-0A', { card: { slot: 31, mac: '02:00:00:00:00:0a' } }],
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
    ['-cpu rv64,v=true,vlen=128', /"v=true" is not supported, as xv6lab lacks it/],
    ['-cpu rv64,c=off', /"c=off" is not supported, as xv6lab always has it/],
    ['-cpu max', /"max" is not supported/],
    ['-accel kvm', /"kvm" is not supported/],
    ['-machine virt,aia=aplic', /"aplic" is not supported/],
    ['-smp 3,sockets=1,cores=2,threads=1', /do not agree/],
    ['-rtc base=2025-13-01', /is not a date/],
    ['-icount shift=1,rr=record', /"rr" is not supported/],
    ['-d nonsense', /"nonsense" is not supported/],
    ['-monitor tcp:localhost:4444', /a socket that we serve/],
    ['-nic user,model=e1000', /use -netdev user/],
    ['-netdev tap,id=n,ifname=tap0', /"tap" is not supported/],
    ['-netdev user,id=n,hostfwd=tcp::80-:80', /forwards TCP/],
    ['-netdev user,id=n,hostfwd=udp::-:2000', /is not a forward/],
    ['-netdev user,id=n,hostfwd=udp::70000-:2000', /is not a forward/],
    ['-netdev user,id=n,hostfwd=udp:192.0.2.1:9-:9', /is not on loopback/],
    ['-device virtio-net-device,netdev=n', /"virtio-net-device" is not supported/],
    ['-object rng-random,id=r', /"rng-random" is not supported/],
    ['-device virtio-gpu-device', /"virtio-gpu-device" is not supported/],
    ['-drive file=a,format=qcow2,id=x', /"qcow2" is not supported; use raw/],
    ['-device virtio-blk-device,drive=x,bus=pcie.0', /bus is taken or unknown/],
  ])('refuses %s', (text, message) => expect(() => parse(text)).toThrow(message));

  it("joins the net lab's flags by their ids, and forwards on loopback", () => {
    const netdev = '-netdev user,id=a,hostfwd=udp::25999-:2000,hostfwd=udp:0.0.0.0:30999-10.0.2.15:2001';
    expect(networkOf(parse(`-device e1000,netdev=a ${netdev} -object filter-dump,id=a,netdev=a,file=p`))).toMatchObject(
      {
        forwards: [
          { hostAddress: '127.0.0.1', hostPort: 25999, guestAddress: '10.0.2.15', guestPort: 2000 },
          { hostAddress: '127.0.0.1', hostPort: 30999, guestAddress: '10.0.2.15', guestPort: 2001 },
        ],
        dump: { path: 'p' },
      },
    );
    expect(() => networkOf(parse(`-device e1000,netdev=b ${netdev}`))).toThrow('no -netdev has the id "b"');
  });

  it('lists -gdb at the start of a line, where Makefiles look for it', () => expect(helpText()).toMatch(/^-gdb/m));
});
