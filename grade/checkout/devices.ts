// The devices that a checkout's Makefile gives its machine, as plain data.
import type { NetworkCardOptions, Pace } from '../../core/machine-options.js';

/** UDP datagrams that reach a port on the host's loopback address go on to the guest. */
export interface PortForward {
  readonly hostAddress: string;
  readonly hostPort: number;
  readonly guestAddress: string;
  readonly guestPort: number;
}

/** QEMU's `-netdev user`, and the card that is plugged into it. */
export interface NetworkSettings {
  readonly card: NetworkCardOptions;
  readonly forwards: readonly PortForward[];
  /** The guest reaches nothing but those who wrote to a forwarded port. */
  readonly restricted: boolean;
  /** The pcap file that gets every frame, and how many bytes of each. */
  readonly dump?: { readonly path: string; readonly maxBytes: number };
}

/** QEMU's `-rtc base`: seconds since 1970, or the host's local time. Without one, the clock shows UTC. */
export type RtcBase = number | 'localtime';

/** The machine's `rtcEpoch`. A scripted run starts at the fixed default, unless a date is named. */
export function rtcEpochOf(base: RtcBase | undefined, pace: Pace | undefined): number | undefined {
  if (typeof base === 'number') return base;
  const now = new Date();
  return pace === 'wall' ? now.getTime() / 1000 - (base ? 60 * now.getTimezoneOffset() : 0) : undefined;
}

export interface CheckoutDevices {
  /** The virtio slot of the disk with xv6's file system. */
  readonly diskSlot: number;
  /** With absolute paths. */
  readonly otherDisks: readonly { readonly slot: number; readonly path: string; readonly scratch: boolean }[];
  readonly network?: NetworkSettings;
  readonly rtcBase?: RtcBase;
  /** As in `MachineOptions`. */
  readonly rebootPowersOff?: boolean;
}
