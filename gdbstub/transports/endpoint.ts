import type { Address } from './address.js';

export interface TcpEndpoint extends Address {
  transport: 'tcp';
}

export interface WebSocketEndpoint extends Address {
  transport: 'ws';
  /** What a client must present. Required beyond loopback. */
  token?: string;
  /** The web pages that may connect, such as `https://ide.example.org`. */
  origins?: readonly string[];
  /** PEM text. With it the endpoint is `wss`. */
  tls?: { cert: string; key: string };
}

/** Where the stub listens. Plain data, so that it can be posted to a worker. */
export type Endpoint = TcpEndpoint | WebSocketEndpoint;

export interface Listener {
  port: number;
  /** Stops listening, and hangs up on every client. */
  close(): void;
}

/** The most open connections. Only one can be the debugger, but each takes a file descriptor. */
export const MAX_CLIENTS = 64;

/** The environment variable that holds the token. A command line would show the token to other users. */
export const TOKEN_VARIABLE = 'XV6LAB_GDB_TOKEN';

/** The HTTP statuses with which a WebSocket is refused. */
export const Refusal = { BAD_TOKEN: 401, BAD_ORIGIN: 403, BUSY: 409 } as const;
