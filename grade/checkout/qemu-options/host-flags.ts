// The flags that connect the machine to the host's terminal, files and sockets. A guest sees none of them.
import { UserError } from '../../../core/errors.js';
import { acceptedFlag, type CommandLine, type Flag, type LogItem, type MonitorSocket } from './command-line.js';
import { parseProperties, parseSwitch } from './properties.js';

const LOG_ITEMS: readonly LogItem[] = ['int', 'guest_errors', 'unimp'];
/** QEMU's other items. Doing without them changes nothing that the guest sees. */
const UNLOGGED_ITEMS = /^(in_asm|out_asm|op\w*|exec|cpu|fpu|mmu|pcall|cpu_reset|page|nochain|strace|tid|trace:.*)$/;

function setSerial(value: string, flag: string): Partial<CommandLine> {
  if (value === 'stdio' || value === 'mon:stdio') return { multiplexed: value === 'mon:stdio' };
  const serialFile = value === 'null' ? '/dev/null' : /^file:(.+)$/s.exec(value)?.[1];
  if (serialFile) return { serialFile };
  throw new UserError(`${flag}: ${JSON.stringify(value)} is not supported; use mon:stdio, stdio, file:FILE or null`);
}

function setMonitor(value: string, flag: string): Partial<CommandLine> {
  if (value === 'stdio' || value === 'none') return { monitor: value };
  if (value === 'null') return { monitor: 'none' };
  const [, kind, address, rest = ''] = /^(unix|tcp|telnet):([^,]+)(?:,(.*))?$/s.exec(value) ?? [];
  const properties = parseProperties(flag, rest, ['server', 'wait', 'nowait', 'nodelay', 'ipv4']);
  if (!kind || !parseSwitch(`${flag} server`, properties.get('server') ?? 'off')) {
    throw new UserError(
      `${flag}: ${JSON.stringify(value)} is not supported; use none, stdio, or a socket that we serve, as in tcp::4444,server,nowait`,
    );
  }
  const waits = !properties.has('nowait') && parseSwitch(`${flag} wait`, properties.get('wait') ?? 'on');
  return { monitor: { kind: kind as MonitorSocket['kind'], address, waits } };
}

function setLogItems(value: string, flag: string, { warnings }: CommandLine): Partial<CommandLine> {
  const items = value.split(',');
  const others = items.filter((item) => !LOG_ITEMS.includes(item as LogItem));
  const unknown = others.find((item) => !UNLOGGED_ITEMS.test(item));
  const logged = LOG_ITEMS.join(', ');
  if (unknown !== undefined) throw new UserError(`${flag}: ${JSON.stringify(unknown)} is not supported; use ${logged}`);
  return {
    logItems: LOG_ITEMS.filter((item) => items.includes(item)),
    warnings: [
      ...warnings,
      ...others.map((item) => `${flag}: ${JSON.stringify(item)} is not logged; only ${logged} are`),
    ],
  };
}

export const HOST_FLAGS: Flag[] = [
  { names: ['nographic'], help: 'console and monitor on this terminal (always so)', apply: () => ({}) },
  {
    names: ['serial'],
    argument: 'mon:stdio|stdio|file:FILE|null',
    help: 'the console; with stdio, Ctrl-A is not special and Ctrl-C quits',
    apply: setSerial,
  },
  {
    names: ['monitor'],
    argument: 'none|stdio|unix:PATH,server,nowait|tcp:[HOST]:PORT,server,nowait',
    help: 'where the monitor is; telnet: is like tcp:',
    apply: setMonitor,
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
    names: ['d'],
    argument: LOG_ITEMS.join(','),
    help: 'log traps, misuse of devices, or uses of what is not emulated',
    apply: setLogItems,
  },
  {
    names: ['D'],
    argument: 'FILE',
    help: 'log to a file (default: standard error)',
    apply: (logFile) => ({ logFile }),
  },
  { names: ['name'], argument: 'NAME', help: 'accepted', apply: () => ({}) },
  { names: ['no-user-config'], help: 'accepted', apply: () => ({}) },
  acceptedFlag(['display', 'vga', 'parallel'], ['none']),
];
