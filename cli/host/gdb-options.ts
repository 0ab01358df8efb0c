// The options that say where gdb may attach, for every command that serves it.
import type { Command } from 'commander';
import { UserError } from '../../core/errors.js';
import { parseAddress } from '../../gdbstub/transports/address.js';
import { type Endpoint, TOKEN_VARIABLE } from '../../gdbstub/transports/endpoint.js';
import { repeated } from './options.js';
import { type WebSocketSettings, webSocketEndpoint } from './websocket-settings.js';

export interface GdbOptions extends WebSocketSettings {
  port?: string;
  ws?: string;
}

/** The port that a course Makefile picks for this user, and writes into `.gdbinit`. */
export const courseGdbPort = (): number => ((process.getuid?.() ?? 0) % 5000) + 25000;

export function addGdbOptions(command: Command): Command {
  return command
    .option('--port <[HOST:]PORT>', `where gdb attaches over TCP (default: ${courseGdbPort()}, as in the course)`)
    .option('--ws <[HOST:]PORT>', 'also serve gdb over a WebSocket')
    .option('--token <TOKEN>', `what WebSocket clients must present; needed beyond loopback (or set ${TOKEN_VARIABLE})`)
    .option('--allow-origin <ORIGIN>', 'let this web page use the WebSocket; may be repeated', repeated)
    .option('--cert <FILE>', 'a PEM certificate, to serve wss')
    .option('--key <FILE>', "the certificate's PEM key");
}

export interface ClientOptions {
  token?: string;
  ca?: string;
}

/** For the commands that connect to a WebSocket. */
export function addClientOptions(command: Command): Command {
  return command
    .option('--token <TOKEN>', `the emulator's token (or set ${TOKEN_VARIABLE})`)
    .option('--ca <FILE>', 'for wss, the PEM certificate or authority to trust');
}

/** TCP first, then the WebSocket if one is asked for. */
export function gdbEndpoints(options: GdbOptions, defaultPort: number = courseGdbPort()): Endpoint[] {
  const tcp: Endpoint = { transport: 'tcp', ...parseAddress('--port', options.port ?? `${defaultPort}`) };
  if (options.ws !== undefined) return [tcp, webSocketEndpoint('--ws', options.ws, options)];
  if (options.token ?? options.allowOrigin ?? options.cert ?? options.key) {
    throw new UserError('--token, --allow-origin, --cert and --key are for the WebSocket; add --ws PORT');
  }
  return [tcp];
}
