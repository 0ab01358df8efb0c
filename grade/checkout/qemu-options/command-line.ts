// What QEMU's command line says, and the shape of one flag.
import { VIRTIO_SLOTS } from '../../../core/boards/virt.js';
import type { DeviceLogKind } from '../../../core/devices/device.js';
import type { BoardName, NetworkCardOptions, TranslationMode } from '../../../core/machine-options.js';
import type { NetworkSettings, RtcBase } from '../devices.js';
import { parseChoice } from './properties.js';

export interface Drive {
  file: string;
  readOnly: boolean;
  snapshot: boolean;
}

/** The things that `-d` can log. */
export type LogItem = 'int' | DeviceLogKind;

/** A socket that serves the monitor. */
export interface MonitorSocket {
  /** `unix` has a path, and the others `[HOST]:PORT`. */
  kind: 'unix' | 'tcp' | 'telnet';
  address: string;
  /** The machine starts only once a client has connected. */
  waits: boolean;
}

export interface CommandLine {
  action: 'run' | 'help' | 'version';
  /** What the user should be told about flags that were accepted. */
  warnings: string[];

  board: BoardName;
  kernel?: string;
  biosIsNone: boolean;
  harts: number;
  ramBytes: number;
  rtcBase?: RtcBase;
  noReboot: boolean;
  noShutdown: boolean;
  /** Idle time is skipped, even on a terminal. */
  neverSleeps: boolean;
  seed: number;
  translation: TranslationMode;

  legacyVirtio: boolean;
  drives: Map<string, Drive>;
  /** The id of the drive in each virtio slot. */
  slots: (string | undefined)[];
  snapshot: boolean;

  /** `-netdev`, `-device e1000` and `-object filter-dump`. The last two name the first by its id. */
  netdev?: { id: string } & Pick<NetworkSettings, 'forwards' | 'restricted'>;
  card?: { netdev: string } & NetworkCardOptions;
  dump?: { netdev: string } & NonNullable<NetworkSettings['dump']>;
  /** No packet leaves the host. */
  offline: boolean;

  /** Ctrl-A is an escape key. Plain `-serial stdio` passes it to the guest. */
  multiplexed: boolean;
  /** Where the guest's console goes, if not to the terminal. */
  serialFile?: string;
  monitor?: 'stdio' | 'none' | MonitorSocket;
  startStopped: boolean;
  /** As given to `-gdb`. */
  gdb: string[];
  logItems: LogItem[];
  logFile?: string;
  /** The file to write the device tree to, in place of running. */
  deviceTreeFile?: string;
}

/** As QEMU is with no flags. */
export const emptyCommandLine = (): CommandLine => ({
  action: 'run',
  warnings: [],
  board: 'virt',
  biosIsNone: false,
  harts: 1,
  ramBytes: 128 << 20,
  noReboot: false,
  noShutdown: false,
  neverSleeps: false,
  seed: 0,
  translation: 'hot',
  legacyVirtio: true,
  drives: new Map(),
  slots: new Array(VIRTIO_SLOTS).fill(undefined),
  snapshot: false,
  offline: false,
  multiplexed: true,
  startStopped: false,
  gdb: [],
  logItems: [],
});

export interface Flag {
  names: string[];
  /** How `-help` shows its argument, if it takes one. */
  argument?: string;
  help: string;
  /** Returns what the flag changes, or throws a `UserError`. */
  apply(value: string, flag: string, line: CommandLine): Partial<CommandLine>;
}

/** A flag whose only supported values ask for what is always so. */
export function acceptedFlag(names: string[], choices: string[]): Flag {
  return {
    names,
    argument: choices.join('|'),
    help: 'accepted',
    apply(value, flag) {
      parseChoice(flag, value, choices);
      return {};
    },
  };
}
