// Ethernet and IPv4 addresses, as text and as bytes.

export const macBytes = (mac: string): Uint8Array =>
  Uint8Array.from(mac.split(':'), (pair) => Number.parseInt(pair, 16));
export const ipBytes = (address: string): Uint8Array => Uint8Array.from(address.split('.'), Number);
export const ipAt = (bytes: Uint8Array, offset: number): string => bytes.subarray(offset, offset + 4).join('.');

/** The addresses of QEMU's user-mode network, 10.0.2.0/24. */
export const NETWORK_PREFIX = '10.0.2.';
export const HOST_ADDRESS = '10.0.2.2';
export const NAME_SERVER_ADDRESS = '10.0.2.3';
export const GUEST_ADDRESS = '10.0.2.15';
export const DEFAULT_MAC = '52:54:00:12:34:56';

/** One end of a UDP exchange. */
export interface UdpAddress {
  readonly address: string;
  readonly port: number;
}

export const formatUdpAddress = ({ address, port }: UdpAddress): string => `${address}:${port}`;

export interface Datagram {
  readonly from: UdpAddress;
  readonly to: UdpAddress;
  readonly payload: Uint8Array;
}
