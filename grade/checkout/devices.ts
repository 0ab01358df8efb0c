// The devices that a checkout's Makefile gives its machine, as plain data.
import type { NetworkCardOptions } from '../../core/machine-options.js';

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

export interface CheckoutDevices {
  /** The virtio slot of the disk with xv6's file system. */
  readonly diskSlot: number;
  /** With absolute paths. */
  readonly otherDisks: readonly { readonly slot: number; readonly path: string; readonly scratch: boolean }[];
  readonly network?: NetworkSettings;
  /** As in `MachineOptions`. */
  readonly rtcEpoch?: number;
  readonly rebootPowersOff?: boolean;
}
