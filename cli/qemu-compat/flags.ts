// QEMU's command line, as far as we stand in for it. One row a flag; `-help` is made from the rows.

import { VIRTIO_SLOTS } from '../../core/boards/virt.js';
import { UserError } from '../../core/errors.js';
import type { BoardName, TranslationMode } from '../../core/machine-options.js';
import { parseChoice, parseCount, parseProperties, parseSize, parseSwitch } from './properties.js';

export interface Drive {
  file: string;
  readOnly: boolean;
  snapshot: boolean;
}

export interface CommandLine {
  action: 'run' | 'help' | 'version';
  board: BoardName;
  kernel?: string;
  biosIsNone: boolean;
  harts: number;
  ramBytes: number;
  legacyVirtio: boolean;
  drives: Map<string, Drive>;
  /** The id of the drive in each virtio slot. */
  slots: (string | undefined)[];
  snapshot: boolean;
  /** Ctrl-A is an escape key. Plain `-serial stdio` passes it to the guest. */
  multiplexed: boolean;
  startStopped: boolean;
  /** As given to `-gdb`. */
  gdb: string[];
  seed: number;
  translation: TranslationMode;
}

interface Flag {
  names: string[];
  argument?: string;
  help: string;
  /** Returns what the flag changes. */
  apply(value: string, flag: string, line: CommandLine): Partial<CommandLine>;
}

const NO_NETWORK = 'xv6lab has no network device, so the net lab and its e1000 need QEMU';

function only(names: string[], choices: string[], help: string): Flag {
  return {
    names,
    argument: choices.join('|'),
    help,
    apply(value, flag) {
      parseChoice(flag, value, choices);
      return {};
    },
  };
}

function addDrive(value: string, flag: string, { drives }: CommandLine): Partial<CommandLine> {
  const drive = parseProperties(flag, value, ['file', 'if', 'format', 'id', 'readonly', 'snapshot', 'cache']);
  const [file, id] = [drive.get('file'), drive.get('id')];
  if (!file || !id) throw new UserError(`${flag} needs a file and an id, as in file=fs.img,if=none,format=raw,id=x0`);
  if (drives.has(id))
    throw new UserError(`${flag}: the id ${JSON.stringify(id)} is used twice; give each drive its own`);
  parseChoice(`${flag} if`, drive.get('if') ?? 'none', ['none']);
  parseChoice(`${flag} format`, drive.get('format') ?? 'raw', ['raw']);
  const isOn = (key: string): boolean => parseSwitch(`${flag} ${key}`, drive.get(key) ?? 'off');
  return { drives: new Map(drives).set(id, { file, readOnly: isOn('readonly'), snapshot: isOn('snapshot') }) };
}

function addDevice(value: string, flag: string, { slots }: CommandLine): Partial<CommandLine> {
  const driver = value.split(',')[0].replace(/^driver=/, '');
  if (driver === 'e1000') throw new UserError(`${flag} e1000: ${NO_NETWORK}`);
  parseChoice(flag, driver, ['virtio-blk-device']);
  const device = parseProperties(flag, value, ['driver', 'drive', 'bus', 'id'], 'driver');
  const [drive, bus] = [device.get('drive'), device.get('bus')];
  if (!drive || slots.includes(drive))
    throw new UserError(`${flag} ${driver} needs a drive of its own, as in drive=x0`);
  // With no bus named, QEMU fills the slots from the top.
  const slot = bus ? Number(/^virtio-mmio-bus\.(\d)$/.exec(bus)?.[1]) : slots.lastIndexOf(undefined);
  if (!(slot in slots) || slots[slot]) {
    throw new UserError(
      `${flag}: that bus is taken or unknown; use a free one of virtio-mmio-bus.0 to .${VIRTIO_SLOTS - 1}`,
    );
  }
  return { slots: slots.with(slot, drive) };
}

function setGlobal(value: string, flag: string): Partial<CommandLine> {
  const legacy = parseProperties(flag, value, ['virtio-mmio.force-legacy']).get('virtio-mmio.force-legacy');
  return { legacyVirtio: parseSwitch(flag, legacy ?? '') };
}

function setMachine(value: string, flag: string, { board }: CommandLine): Partial<CommandLine> {
  const machine = parseProperties(flag, value, ['type', 'accel'], 'type');
  parseChoice(`${flag} accel`, machine.get('accel') ?? 'tcg', ['tcg']);
  return { board: parseChoice(flag, machine.get('type') ?? board, ['virt', 'spike'] as const) };
}

const FLAGS: Flag[] = [
  { names: ['help', 'h'], help: 'print this text', apply: () => ({ action: 'help' }) },
  { names: ['version'], help: 'print the version', apply: () => ({ action: 'version' }) },
  {
    names: ['machine', 'M'],
    argument: 'virt|spike',
    help: 'the board; spike is for ISA tests that use tohost (default virt)',
    apply: setMachine,
  },
  {
    names: ['bios'],
    argument: 'none',
    help: 'required: the kernel starts in machine mode',
    apply: (value, flag) => ({ biosIsNone: parseChoice(flag, value, ['none']) === 'none' }),
  },
  { names: ['kernel'], argument: 'FILE', help: 'the ELF file to run', apply: (kernel) => ({ kernel }) },
  {
    names: ['m'],
    argument: '[size=]SIZE',
    help: 'RAM, such as 128, 128M or 1G (default 128M)',
    apply: (value, flag) => ({
      ramBytes: parseSize(flag, parseProperties(flag, value, ['size'], 'size').get('size') ?? ''),
    }),
  },
  {
    names: ['smp'],
    argument: '[cpus=]N',
    help: '1 to 8 harts (default 1)',
    apply: (value, flag) => ({
      harts: parseCount(flag, parseProperties(flag, value, ['cpus'], 'cpus').get('cpus') ?? ''),
    }),
  },
  {
    names: ['drive'],
    argument: 'file=FILE,if=none,format=raw,id=ID',
    help: 'a disk image; also readonly=on, snapshot=on',
    apply: addDrive,
  },
  {
    names: ['device'],
    argument: 'virtio-blk-device,drive=ID,bus=virtio-mmio-bus.N',
    help: 'attach a drive',
    apply: addDevice,
  },
  {
    names: ['global'],
    argument: 'virtio-mmio.force-legacy=false',
    help: 'modern virtio (default legacy)',
    apply: setGlobal,
  },
  { names: ['snapshot'], help: 'keep disk writes in memory', apply: () => ({ snapshot: true }) },
  { names: ['nographic'], help: 'console and monitor on this terminal (always so)', apply: () => ({}) },
  {
    names: ['serial'],
    argument: 'mon:stdio|stdio',
    help: 'with stdio, Ctrl-A is not special and Ctrl-C quits',
    apply: (value, flag) => ({ multiplexed: parseChoice(flag, value, ['mon:stdio', 'stdio']) === 'mon:stdio' }),
  },
  { names: ['S'], help: 'start stopped, until gdb or the monitor continues', apply: () => ({ startStopped: true }) },
  {
    names: ['gdb'],
    argument: 'tcp:[HOST]:PORT|ws:[HOST]:PORT',
    help: 'serve gdb, on loopback unless a host is named',
    apply: (value, _flag, { gdb }) => ({ gdb: [...gdb, value] }),
  },
  {
    names: ['s'],
    help: 'the same as -gdb tcp::1234',
    apply: (_value, _flag, { gdb }) => ({ gdb: [...gdb, 'tcp::1234'] }),
  },
  {
    names: ['seed'],
    argument: 'N',
    help: 'picks how the harts interleave (default 0)',
    apply: (value, flag) => ({ seed: parseCount(flag, value) }),
  },
  {
    names: ['translation'],
    argument: 'hot|eager|quick|off',
    help: 'which code is translated; changes only the speed (default hot)',
    apply: (value, flag) => ({ translation: parseChoice(flag, value, ['hot', 'eager', 'quick', 'off'] as const) }),
  },
  only(['cpu'], ['rv64'], 'accepted'),
  only(['accel'], ['tcg'], 'accepted'),
  only(['display'], ['none'], 'accepted'),
  only(['monitor'], ['none'], 'accepted'),
];

const NETWORK_FLAGS = ['netdev', 'net', 'nic'];

export function parseCommandLine(words: readonly string[]): CommandLine {
  const line: CommandLine = {
    action: 'run',
    board: 'virt',
    biosIsNone: false,
    harts: 1,
    ramBytes: 128 << 20,
    legacyVirtio: true,
    drives: new Map(),
    slots: new Array(VIRTIO_SLOTS).fill(undefined),
    snapshot: false,
    multiplexed: true,
    startStopped: false,
    gdb: [],
    seed: 0,
    translation: 'hot',
  };
  for (let i = 0; i < words.length && line.action === 'run'; i++) {
    const name = /^--?(.*)$/.exec(words[i])?.[1] ?? '';
    const flag = FLAGS.find(({ names }) => names.includes(name));
    if (NETWORK_FLAGS.includes(name)) throw new UserError(`-${name}: ${NO_NETWORK}`);
    if (!flag) throw new UserError(`${JSON.stringify(words[i])} is not a supported option; -help lists them`);
    const value = flag.argument ? words[++i] : '';
    if (value === undefined) throw new UserError(`-${name} needs an argument: ${flag.argument}`);
    Object.assign(line, flag.apply(value, `-${name}`, line));
  }
  return line;
}

/** Course Makefiles look for a line that starts with `-gdb`. */
export function helpText(): string {
  const rows = FLAGS.map(({ names, argument, help }) => {
    const usage = [names.map((name) => `-${name}`).join(', '), argument ?? ''].join(' ').trimEnd();
    return usage.length < 28 ? usage.padEnd(28) + help : `${usage}\n${' '.repeat(28)}${help}`;
  });
  return [
    'usage: xv6lab-qemu -machine virt -bios none -kernel FILE [options]',
    '',
    ...rows,
    '',
    'Ctrl-A h lists the keys.',
    '',
  ].join('\n');
}
