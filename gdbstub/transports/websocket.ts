// The stub's byte stream over a WebSocket (RFC 6455), with a bearer token (RFC 6750, section 2.1).
import { createHash, timingSafeEqual } from 'node:crypto';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { type WebSocket, WebSocketServer } from 'ws';
import { UserError } from '../../core/errors.js';
import { Connection } from '../connection.js';
import type { Target } from '../target/target.js';
import { formatAddress, isLoopback, listen } from './address.js';
import { type Listener, MAX_CLIENTS, Refusal, TOKEN_VARIABLE, type WebSocketEndpoint } from './endpoint.js';

const MAX_MESSAGE_BYTES = 1 << 20;
const KEEP_ALIVE_MS = 30_000;

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** The client's token, from its header or from the URL's query, as a web page cannot set a header on a WebSocket. */
function tokenOf({ headers, url = '' }: IncomingMessage): string {
  const inHeader = /^Bearer (.+)$/i.exec(headers.authorization ?? '')?.[1];
  return inHeader ?? new URLSearchParams(url.split('?')[1]).get('token') ?? '';
}

function refusalOf(request: IncomingMessage, target: Target, endpoint: WebSocketEndpoint): number | undefined {
  const origin = request.headers.origin ?? request.headers['sec-websocket-origin'];
  if (origin !== undefined && !endpoint.origins?.includes(String(origin))) return Refusal.BAD_ORIGIN;
  if (endpoint.token && !timingSafeEqual(digest(tokenOf(request)), digest(endpoint.token))) return Refusal.BAD_TOKEN;
  return target.isAttached ? Refusal.BUSY : undefined;
}

function createWebServer({ tls }: WebSocketEndpoint): Server {
  const explain = (_request: IncomingMessage, response: ServerResponse): void => {
    response.writeHead(426, { connection: 'close' }).end('This is a WebSocket for gdb; connect with xv6lab bridge.\n');
  };
  try {
    return tls ? createSecureServer(tls, explain) : createServer(explain);
  } catch (error) {
    throw new UserError(`cannot use the certificate and key (${(error as Error).message}); give a matching PEM pair`);
  }
}

function serve(target: Target, socket: WebSocket): void {
  const connection = new Connection(target, {
    get backlog(): number {
      return socket.bufferedAmount;
    },
    write: (bytes) => socket.send(bytes),
    end: () => socket.close(),
    destroy: () => socket.terminate(),
  });
  socket.on('message', (bytes: Buffer) => connection.receive(bytes));
  for (const event of ['error', 'close']) socket.on(event, () => connection.close());
}

export async function listenWebSocket(target: Target, endpoint: WebSocketEndpoint): Promise<Listener> {
  if (!endpoint.token && !isLoopback(endpoint.host)) {
    throw new UserError(
      `a WebSocket on ${formatAddress(endpoint)} is open to other computers and needs a token; set ${TOKEN_VARIABLE}, or leave the host out`,
    );
  }
  const server = createWebServer(endpoint);
  const sockets = new WebSocketServer({
    noServer: true,
    maxPayload: MAX_MESSAGE_BYTES,
    verifyClient({ req }, answer) {
      const refusal = refusalOf(req, target, endpoint);
      answer(refusal === undefined, refusal);
    },
  });
  server.maxConnections = MAX_CLIENTS;
  server.on('connection', (socket) => socket.setKeepAlive(true, KEEP_ALIVE_MS));
  server.on('upgrade', (request, socket, head) =>
    sockets.handleUpgrade(request, socket, head, (client) => serve(target, client)),
  );
  return {
    port: await listen(server, endpoint),
    close() {
      server.close();
      server.closeAllConnections();
      for (const client of sockets.clients) client.close();
    },
  };
}
