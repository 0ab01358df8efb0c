// Carries the guest's UDP datagrams over the host's sockets, translating addresses as QEMU's user-mode network does.
import { createSocket, type Socket } from 'node:dgram';
import { getServers } from 'node:dns';
import { once } from 'node:events';
import { isIPv4 } from 'node:net';
import { UserError } from '../../../core/errors.js';
import {
  type Datagram,
  formatUdpAddress,
  HOST_ADDRESS,
  NAME_SERVER_ADDRESS,
  NETWORK_PREFIX,
  type UdpAddress,
} from '../../../core/network/addresses.js';
import { DNS_PORT } from '../../../core/network/dns.js';
import { isLoopback, LOOPBACK } from '../../../gdbstub/transports/address.js';
import type { PortForward } from '../../../grade/checkout/devices.js';

/** Besides the forwarded ports. The one that was opened first is closed to make room. */
const MOST_SOCKETS = 256;
const MOST_CALLERS = 4096;
const RECEIVE_BUFFER_BYTES = 1 << 20;

/** Where a datagram for an address in the guest's world really goes. */
export function hostAddressOf({ address, port }: UdpAddress): string {
  if (address === NAME_SERVER_ADDRESS && port === DNS_PORT) return getServers().find(isIPv4) ?? LOOPBACK;
  return address.startsWith(NETWORK_PREFIX) || address === '255.255.255.255' ? LOOPBACK : address;
}

/** Each of the guest's ports gets a socket of the host's, so that replies find their way back. */
export class HostSockets {
  /** By the guest's address and port. */
  private readonly forwarded = new Map<string, Socket>();
  /** By the guest's address and port, and the address that the socket is bound to. */
  private readonly outgoing = new Map<string, Socket>();
  /** Those who have written to a forwarded port, as the guest sees them. */
  private readonly callers = new Set<string>();
  /** The host's name server, once the guest has asked it something as 10.0.2.3. */
  private nameServer: string | undefined;

  constructor(
    private readonly onDatagram: (datagram: Datagram) => void,
    private readonly onFailure: (why: string) => void,
  ) {}

  async forward({ hostAddress, hostPort, guestAddress, guestPort }: PortForward): Promise<void> {
    const guest = { address: guestAddress, port: guestPort };
    const socket = this.open(guest, hostAddress, hostPort);
    await once(socket, 'listening').catch(({ code }: NodeJS.ErrnoException) => {
      const why =
        code === 'EADDRINUSE' ? 'it is in use; quit the emulator that has it' : `${code}; choose another port`;
      throw new UserError(`cannot forward UDP port ${hostPort}: ${why}`);
    });
    socket.prependListener('message', (_, { port }) => {
      if (this.callers.size >= MOST_CALLERS) this.callers.clear();
      this.callers.add(formatUdpAddress({ address: HOST_ADDRESS, port }));
    });
    this.forwarded.set(formatUdpAddress(guest), socket);
  }

  /** Whether a datagram goes from a forwarded port to someone who wrote to one. */
  isReplyToCaller({ from, to }: Datagram): boolean {
    return this.forwarded.has(formatUdpAddress(from)) && this.callers.has(formatUdpAddress(to));
  }

  /** Resolves to false if the host could not send it. */
  send({ from, to, payload }: Datagram): Promise<boolean> {
    const address = hostAddressOf(to);
    if (to.address === NAME_SERVER_ADDRESS && to.port === DNS_PORT) this.nameServer = address;
    return new Promise((resolve) => {
      this.socketFor(from, address).send(payload, to.port, address, (error: NodeJS.ErrnoException | null) => {
        if (error) this.onFailure(`the host could not send it (${error.code})`);
        resolve(!error);
      });
    });
  }

  private socketFor(guest: UdpAddress, destination: string): Socket {
    const local = isLoopback(destination) ? LOOPBACK : '0.0.0.0';
    const key = `${formatUdpAddress(guest)} ${local}`;
    const known = (local === LOOPBACK && this.forwarded.get(formatUdpAddress(guest))) || this.outgoing.get(key);
    if (known) return known;
    if (this.outgoing.size >= MOST_SOCKETS) {
      const [[oldestKey, oldest]] = this.outgoing;
      this.outgoing.delete(oldestKey);
      oldest.close();
    }
    const socket = this.open(guest, local, 0);
    this.outgoing.set(key, socket);
    return socket;
  }

  private open(guest: UdpAddress, local: string, localPort: number): Socket {
    const socket = createSocket({ type: 'udp4', recvBufferSize: RECEIVE_BUFFER_BYTES });
    socket.on('error', () => {});
    socket.on('message', (payload, { address, port }) => {
      const isNameServer = port === DNS_PORT && address === this.nameServer;
      const seenAs = isNameServer ? NAME_SERVER_ADDRESS : isLoopback(address) ? HOST_ADDRESS : address;
      this.onDatagram({ from: { address: seenAs, port }, to: guest, payload });
    });
    return socket.bind(localPort, local).unref();
  }
}
