// QEMU's command line, as far as xv6lab supports it. Each flag is one row of a table, and `-help` is made from the rows.
import { UserError } from '../../../core/errors.js';
import { type CommandLine, emptyCommandLine, type Flag } from './command-line.js';
import { addBlockDevice, DISK_FLAGS } from './disk-flags.js';
import { HOST_FLAGS } from './host-flags.js';
import { MACHINE_FLAGS } from './machine-flags.js';
import { addNetworkCard, NETWORK_FLAGS } from './network-flags.js';
import { parseChoice, parseProperties, parseSwitch, splitProperties } from './properties.js';

function addDevice(value: string, flag: string, line: CommandLine): Partial<CommandLine> {
  const driver = new Map(splitProperties(value, 'driver')).get('driver') ?? '';
  const add = parseChoice(flag, driver, ['virtio-blk-device', 'e1000']) === 'e1000' ? addNetworkCard : addBlockDevice;
  return add(value, flag, line);
}

function setGlobal(value: string, flag: string): Partial<CommandLine> {
  const known = ['virtio-mmio.force-legacy', 'e1000.romfile'];
  const legacy = parseProperties(flag, value, known).get(known[0]);
  return legacy === undefined ? {} : { legacyVirtio: parseSwitch(flag, legacy) };
}

const FLAGS: Flag[] = [
  { names: ['help', 'h'], help: 'print this text', apply: () => ({ action: 'help' }) },
  { names: ['version'], help: 'print the version', apply: () => ({ action: 'version' }) },
  ...MACHINE_FLAGS,
  ...DISK_FLAGS,
  {
    names: ['device'],
    argument: 'virtio-blk-device,drive=ID,bus=virtio-mmio-bus.N|e1000,netdev=ID',
    help: 'attach a drive, or the network card',
    apply: addDevice,
  },
  {
    names: ['global'],
    argument: 'virtio-mmio.force-legacy=false',
    help: 'modern virtio (default legacy)',
    apply: setGlobal,
  },
  ...NETWORK_FLAGS,
  ...HOST_FLAGS,
];

function rethrow(error: UserError): never {
  throw error;
}

/** Throws at the first flag that is wrong or not supported. Given `onRefused`, it leaves such flags out and goes on. */
export function parseCommandLine(
  words: readonly string[],
  onRefused: (error: UserError) => void = rethrow,
): CommandLine {
  const line = emptyCommandLine();
  const rest = [...words];
  for (let word = rest.shift(); word !== undefined && line.action === 'run'; word = rest.shift()) {
    const name = /^--?(.*)$/.exec(word)?.[1] ?? '';
    const flag = FLAGS.find(({ names }) => names.includes(name));
    const takesValue = flag ? flag.argument : !rest[0]?.startsWith('-');
    const value = takesValue ? rest.shift() : '';
    try {
      if (!flag) throw new UserError(`${JSON.stringify(word)} is not a supported option; -help lists them`);
      if (value === undefined) throw new UserError(`-${name} needs an argument: ${flag.argument}`);
      Object.assign(line, flag.apply(value, `-${name}`, line));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      onRefused(error);
    }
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
