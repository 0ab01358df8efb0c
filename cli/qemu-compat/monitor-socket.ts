// Serves the monitor on a socket, for `-monitor`.
import { once } from 'node:events';
import { lstatSync, rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { UserError } from '../../core/errors.js';
import type { Monitor } from '../../core/monitor/monitor.js';
import { LOOPBACK, parseAddress } from '../../gdbstub/transports/address.js';
import type { MonitorSocket } from '../../grade/checkout/qemu-options/command-line.js';
import { MONITOR_GREETING, monitorEditor } from '../host/multiplexer.js';

/** Tells a telnet client to send each key at once and not to echo it: "will echo" and "will suppress go-ahead". */
const TELNET_CHARACTER_MODE = Uint8Array.of(255, 251, 1, 255, 251, 3);
/** In latin1: telnet's commands (RFC 854), and the line feed or NUL that follows a carriage return. */
const NOT_TYPED = /\xff[\xfb-\xfe].|\xff.|(?<=\r)[\n\0]/gs;
/** A page in a browser can post to a loopback port, and its request must not be read as commands. */
const HTTP_REQUEST = /^[A-Z]+ \//;

function converse(socket: Socket, monitor: Monitor, isTelnet: boolean): void {
  const print = (text: string): void => {
    if (socket.writable && !socket.write(text.replaceAll('\n', '\r\n'))) socket.pause();
  };
  const editor = monitorEditor(monitor, print);
  socket.on('error', () => {}).on('drain', () => socket.resume());
  if (isTelnet) socket.write(TELNET_CHARACTER_MODE);
  print(MONITOR_GREETING);
  editor.show();
  socket.setEncoding('latin1').on('data', (text: string) => {
    if (HTTP_REQUEST.test(text)) socket.destroy();
    else for (const letter of text.replace(NOT_TYPED, '')) editor.type(letter.charCodeAt(0));
  });
}

/** Resolves once it listens, or, if the socket `waits`, once it has a client. */
export async function serveMonitor(
  { kind, address, waits }: MonitorSocket,
  monitor: Monitor,
  tell: (text: string) => void,
): Promise<void> {
  const server = createServer((socket) => converse(socket, monitor, kind === 'telnet'));
  const removeSocketFile = (): void => {
    if (lstatSync(address, { throwIfNoEntry: false })?.isSocket()) rmSync(address);
  };
  const tcp = kind === 'unix' ? undefined : parseAddress('-monitor', address);
  try {
    if (tcp) server.listen(tcp.port, !tcp.host || tcp.host === 'localhost' ? LOOPBACK : tcp.host);
    else {
      removeSocketFile();
      server.listen({ path: address }, () => process.on('exit', removeSocketFile));
    }
    await once(server, 'listening');
  } catch (error) {
    throw new UserError(`-monitor: cannot listen on ${JSON.stringify(address)}: ${(error as Error).message}`);
  }
  if (!waits) return;
  tell(`waiting for a connection to the monitor on ${address}; add nowait to start at once`);
  await once(server, 'connection');
}
