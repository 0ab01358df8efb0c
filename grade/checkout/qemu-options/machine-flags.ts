// The flags that choose the board, the processor, the memory and the clocks.
import { ISA_STRING } from '../../../core/cpu/csr-table.js';
import { UserError } from '../../../core/errors.js';
import type { CommandLine, Flag } from './command-line.js';
import { parseChoice, parseCount, parseProperties, parseSize, parseSwitch, splitProperties } from './properties.js';

/** Properties of `-machine` that are accepted with just the value that they always have here. */
const FIXED_MACHINE_PROPERTIES = { accel: 'tcg', aclint: 'off', aia: 'none', usb: 'off' };

function setMachine(value: string, flag: string, line: CommandLine): Partial<CommandLine> {
  const known = ['type', 'dumpdtb', 'dump-guest-core', ...Object.keys(FIXED_MACHINE_PROPERTIES)];
  const machine = parseProperties(flag, value, known, 'type');
  for (const [key, fixed] of Object.entries(FIXED_MACHINE_PROPERTIES)) {
    parseChoice(`${flag} ${key}`, machine.get(key) ?? fixed, [fixed]);
  }
  return {
    board: parseChoice(flag, machine.get('type') ?? line.board, ['virt', 'spike'] as const),
    deviceTreeFile: machine.get('dumpdtb') ?? line.deviceTreeFile,
  };
}

const TOPOLOGY = ['sockets', 'cores', 'threads'];

/** A guest sees only the number of harts, however they are grouped. */
function setHarts(value: string, flag: string): Partial<CommandLine> {
  const given = parseProperties(flag, value, ['cpus', 'maxcpus', ...TOPOLOGY], 'cpus');
  const count = (key: string): number | undefined =>
    given.has(key) ? parseCount(flag, given.get(key) ?? '') : undefined;
  const product = TOPOLOGY.reduce((all, key) => all * (count(key) ?? 1), 1);
  const harts = count('cpus') ?? count('maxcpus') ?? product;
  const most = count('maxcpus') ?? harts;
  const leavesRoom = TOPOLOGY.some((key) => !given.has(key));
  if (harts > most || (most > 0 && (leavesRoom ? most % product !== 0 : most !== product))) {
    throw new UserError(`${flag}: the numbers in ${JSON.stringify(value)} do not agree; give just the number of harts`);
  }
  return { harts };
}

const [BASE_ISA, ...NAMED_EXTENSIONS] = ISA_STRING.split('_');
/** What the processor has, by the names of `-cpu`'s properties. */
const CPU_FEATURES = [...BASE_ISA.slice('rv64'.length), ...NAMED_EXTENSIONS, 'g', 's', 'u', 'mmu', 'pmp', 'sv39'];

/** A feature can be turned on if the processor has it, and off if it has not. */
function checkCpu(value: string, flag: string): Partial<CommandLine> {
  for (const [key, setting] of splitProperties(value, 'model')) {
    if (key === 'model') parseChoice(flag, setting, ['rv64']);
    else if (key === 'priv_spec') parseChoice(`${flag} ${key}`, setting, ['v1.12.0']);
    else if (key === 'vlen' || key === 'elen' || key === 'vext_spec') continue;
    else {
      const isThere = CPU_FEATURES.includes(key.toLowerCase().replace(/^x-/, ''));
      if (parseSwitch(`${flag} ${key}`, setting) === isThere) continue;
      const why = isThere ? 'always has it' : 'lacks it';
      throw new UserError(
        `${flag}: ${JSON.stringify(`${key}=${setting}`)} is not supported, as xv6lab ${why}; leave it out`,
      );
    }
  }
  return {};
}

/** The other properties tune QEMU's own translator, which a guest cannot see. */
function checkAccelerator(value: string, flag: string): Partial<CommandLine> {
  const known = ['accel', 'thread', 'tb-size', 'split-wx', 'one-insn-per-tb'];
  parseChoice(flag, parseProperties(flag, value, known, 'accel').get('accel') ?? '', ['tcg']);
  return {};
}

function setRealTimeClock(value: string, flag: string): Partial<CommandLine> {
  const rtc = parseProperties(flag, value, ['base', 'clock', 'driftfix']);
  parseChoice(`${flag} clock`, rtc.get('clock') ?? 'vm', ['host', 'rt', 'vm']);
  const base = rtc.get('base') ?? 'utc';
  if (base === 'utc' || base === 'localtime') return { rtcBase: base === 'utc' ? undefined : base };
  const [, year, ...rest] = /^(\d{4})-(\d\d?)-(\d\d?)(?:T(\d\d?):(\d\d?):(\d\d?))?$/.exec(base) ?? [];
  const [month, day, hours, minutes, seconds] = rest.map((part = '0') => part.padStart(2, '0'));
  const milliseconds = Date.parse(`${year}-${month}-${day}T${hours}:${minutes}:${seconds}Z`);
  if (milliseconds >= 0) return { rtcBase: milliseconds / 1000 };
  throw new UserError(
    `${flag} base: ${JSON.stringify(base)} is not a date from 1970 on; write 2025-09-30, 2025-09-30T14:00:00, utc or localtime`,
  );
}

function setInstructionCounting(value: string, flag: string): Partial<CommandLine> {
  const icount = parseProperties(flag, value, ['shift', 'align', 'sleep'], 'shift');
  if (icount.get('shift') !== 'auto') parseCount(`${flag} shift`, icount.get('shift') ?? '0');
  return { neverSleeps: !parseSwitch(`${flag} sleep`, icount.get('sleep') ?? 'on') };
}

export const MACHINE_FLAGS: Flag[] = [
  {
    names: ['machine', 'M'],
    argument: 'virt|spike[,dumpdtb=FILE]',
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
  { names: ['smp'], argument: '[cpus=]N|cores=N', help: '1 to 8 harts (default 1)', apply: setHarts },
  {
    names: ['cpu'],
    argument: 'rv64[,FEATURE=on|off]',
    help: 'accepted if it describes our processor',
    apply: checkCpu,
  },
  { names: ['accel'], argument: 'tcg[,thread=...]', help: 'accepted', apply: checkAccelerator },
  {
    names: ['rtc'],
    argument: 'base=utc|localtime|DATE',
    help: 'the date at the start (default: now on a terminal, else 2025-01-01)',
    apply: setRealTimeClock,
  },
  {
    names: ['icount'],
    argument: '[shift=]N|auto[,sleep=off]',
    help: 'accepted; sleep=off skips idle time on a terminal too',
    apply: setInstructionCounting,
  },
  { names: ['no-reboot'], help: 'quit when the guest asks for a reset', apply: () => ({ noReboot: true }) },
  { names: ['no-shutdown'], help: 'with -no-reboot, stop instead of quitting', apply: () => ({ noShutdown: true }) },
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
];
