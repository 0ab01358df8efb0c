// A bare client of the remote protocol, and a stub in this process for it to talk to.
import { once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished, vi } from 'vitest';
import { nodeLoop } from '../../cli/host/event-loop.js';
import { Machine } from '../../core/machine.js';
import { Runner } from '../../core/runner.js';
import { GdbServer } from '../../gdbstub/index.js';
import { encodePacket, PacketParser } from '../../gdbstub/packets.js';

/** Like the course's grade script, it never acknowledges. */
export class Client {
  /** All that was received. */
  raw = '';
  private readonly replies = [];
  private wake = () => {};

  constructor(readonly write) {}

  static async connect(port) {
    const socket = connect({ port, host: '127.0.0.1', noDelay: true });
    const client = Object.assign(new Client((bytes) => socket.write(bytes)), {
      socket,
      closed: new Promise((resolve) => socket.on('close', resolve)),
    });
    socket.on('data', client.receiver()).on('error', () => {});
    onTestFinished(() => void socket.destroy());
    await once(socket, 'connect');
    return client;
  }

  receiver() {
    const parser = new PacketParser();
    return (bytes) => {
      this.raw += bytes.toString('latin1');
      for (const frame of parser.parse(bytes)) if (frame.kind === 'packet') this.replies.push(frame.body);
      this.wake();
    };
  }

  send(body) {
    this.write(encodePacket(body));
  }

  async reply() {
    while (this.replies.length === 0) {
      await new Promise((resolve) => {
        this.wake = resolve;
      });
    }
    return this.replies.shift();
  }

  ask(body) {
    this.send(body);
    return this.reply();
  }
}

export const portOf = ({ address }) => Number(address.split(':').at(-1));

/** `printed.text` is what a user would have seen. */
export async function serve(options, historyBytes) {
  const machine = new Machine({ ramBytes: 1 << 20, ...options });
  const quit = vi.fn();
  const server = new GdbServer(new Runner(machine, nodeLoop), { quit, historyBytes });
  const printed = { text: '' };
  server.onOutput.add((byte) => {
    printed.text += String.fromCharCode(byte);
  });
  onTestFinished(() => server.close());
  const port = portOf(await server.listen({ transport: 'tcp', port: 0 }));
  return { machine, server, port, quit, printed };
}
