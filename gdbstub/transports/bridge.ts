// The client's side of the WebSocket, for debuggers that speak only to pipes and TCP.
import { createServer, type Server } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { createWebSocketStream, WebSocket } from 'ws';
import { UserError } from '../../core/errors.js';
import { type Address, listen } from './address.js';
import { MAX_CLIENTS, Refusal, TOKEN_VARIABLE } from './endpoint.js';

export interface Remote {
  url: URL;
  token?: string;
  /** PEM text of the certificate authority to trust. */
  ca?: string;
}

const HANDSHAKE_MS = 10_000;
/** How long a hang-up waits for the other side to answer it. */
const FAREWELL_MS = 1000;

const UNTRUSTED = 'its certificate is not trusted; give that certificate, or its authority, with --ca FILE';

/** Why a connection failed and what to do, by HTTP status or error code. */
const FAULTS: Record<string, string> = {
  [Refusal.BAD_TOKEN]: `the token is missing or wrong; set ${TOKEN_VARIABLE} to the emulator's`,
  [Refusal.BUSY]: 'another debugger is attached; detach that one first',
  ECONNREFUSED: 'nothing listens there; start xv6lab qemu-gdb with --ws, or check the port',
  ECONNRESET: "it hung up; check that this is the emulator's WebSocket port, and whether it is ws or wss",
  EPROTO: 'it does not speak TLS; write ws:// for wss://',
  ENOTFOUND: 'there is no such host; check the name',
  DEPTH_ZERO_SELF_SIGNED_CERT: UNTRUSTED,
  SELF_SIGNED_CERT_IN_CHAIN: UNTRUSTED,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNTRUSTED,
};

export function parseWebSocketUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^wss?:$/.test(url.protocol) && !url.hash) return url;
  throw new UserError(`${JSON.stringify(text)} is not a WebSocket URL; write ws://HOST:PORT or wss://HOST:PORT`);
}

/** Joins two streams to the stub until either side hangs up. Rejects with a `UserError` if it cannot connect. */
export function bridge({ url, token, ca }: Remote, input: Readable, output: Writable): Promise<void> {
  const headers = token ? { authorization: `Bearer ${token}` } : undefined;
  const socket = new WebSocket(url, { headers, ca, handshakeTimeout: HANDSHAKE_MS });
  return new Promise((resolve, reject) => {
    // Only the origin is named, because the query may hold the token.
    const fail = (cause: string): void => reject(new UserError(`cannot reach gdb's stub at ${url.origin}: ${cause}`));
    const hangUp = (): void => {
      socket.close();
      setTimeout(() => socket.terminate(), FAREWELL_MS).unref();
    };
    socket.on('error', ({ code = '', message }: NodeJS.ErrnoException) => fail(FAULTS[code] ?? message));
    socket.on('unexpected-response', (_request, { statusCode = 0 }) => {
      fail(FAULTS[statusCode] ?? `it answered with HTTP status ${statusCode}; check the URL`);
      socket.terminate();
    });
    socket.on('open', () => {
      const stream = createWebSocketStream(socket);
      input.pipe(stream).pipe(output, { end: false });
      for (const event of ['end', 'close']) stream.on(event, resolve);
      for (const end of [stream, input, output]) end.on('error', hangUp);
      input.on('close', hangUp);
      if (input.destroyed) hangUp();
    });
  });
}

/** Gives each TCP client a bridge of its own. */
export async function serveBridge(
  remote: Remote,
  address: Address,
  warn: (text: string) => void,
): Promise<{ server: Server; port: number }> {
  const server = createServer({ noDelay: true }, (client) => {
    client.on('error', () => client.destroy());
    bridge(remote, client, client)
      .catch((error: Error) => warn(error.message))
      .finally(() => client.destroySoon());
  });
  server.maxConnections = MAX_CLIENTS;
  return { server, port: await listen(server, address) };
}
