// The stub's byte stream over TCP, for `target remote HOST:PORT` (GDB manual, "Connecting to a Remote Target").
import { createServer } from 'node:net';
import { Connection } from '../connection.js';
import type { Target } from '../target/target.js';
import { listen } from './address.js';
import { type Listener, MAX_CLIENTS, type TcpEndpoint } from './endpoint.js';

export async function listenTcp(target: Target, endpoint: TcpEndpoint): Promise<Listener> {
  const connections = new Set<Connection>();
  const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 }, (socket) => {
    const connection = new Connection(target, {
      get backlog(): number {
        return socket.writableLength;
      },
      write: (bytes) => socket.write(bytes),
      end: () => socket.destroySoon(),
      destroy: () => socket.destroy(),
    });
    connections.add(connection);
    socket.on('data', (bytes) => connection.receive(bytes));
    for (const event of ['end', 'error', 'close']) socket.on(event, () => connection.close());
    socket.on('close', () => connections.delete(connection));
  });
  server.maxConnections = MAX_CLIENTS;
  return {
    port: await listen(server, endpoint),
    close() {
      server.close();
      for (const connection of connections) connection.close();
    },
  };
}
