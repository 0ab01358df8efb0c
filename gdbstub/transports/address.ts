import { type AddressInfo, isIPv4, type Server } from 'node:net';
import { UserError } from '../../core/errors.js';

export interface Address {
  /** Loopback if absent. */
  host?: string;
  /** 0 picks a free one. */
  port: number;
}

export const LOOPBACK = '127.0.0.1';

const LISTEN_FAULTS: Record<string, string> = {
  EADDRINUSE: 'the port is in use; quit the emulator that has it, or choose another port',
  EACCES: 'permission is denied; choose a port above 1023',
  EADDRNOTAVAIL: 'that is not an address of this computer; leave the host out for loopback',
  ENOTFOUND: 'there is no such host; leave it out for loopback',
};

/** `[HOST:]PORT`, with an IPv6 host in brackets. `what` names the option in the error. */
export function parseAddress(what: string, text: string): Address {
  const match = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(text);
  if (!match || Number(match[3]) > 0xffff) {
    throw new UserError(
      `${what}: ${JSON.stringify(text)} is not an address; write [HOST:]PORT, with a port up to 65535`,
    );
  }
  return { host: match[1] || match[2] || undefined, port: Number(match[3]) };
}

export const formatAddress = ({ host = LOOPBACK, port }: Address): string =>
  `${host.includes(':') ? `[${host}]` : host}:${port}`;

export const isLoopback = (host: string = LOOPBACK): boolean =>
  host === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'));

/** Makes a server listen, and resolves to its port. */
export function listen(server: Server, address: Address): Promise<number> {
  // Node may take `localhost` for IPv6 alone, and course tools connect over IPv4.
  const host = address.host === undefined || address.host === 'localhost' ? LOOPBACK : address.host;
  return new Promise((resolve, reject) => {
    server.on('error', ({ code = '', message }: NodeJS.ErrnoException) =>
      reject(new UserError(`cannot listen for gdb on ${formatAddress(address)}: ${LISTEN_FAULTS[code] ?? message}`)),
    );
    server.listen(address.port, host, () => resolve((server.address() as AddressInfo).port));
  });
}
