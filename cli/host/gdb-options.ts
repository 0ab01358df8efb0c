// The options that say where gdb may attach, for every command that serves it.
import { readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { UserError } from '../../core/errors.js';
import { parseAddress } from '../../gdbstub/transports/address.js';
import { type Endpoint, TOKEN_VARIABLE } from '../../gdbstub/transports/endpoint.js';
import { cannotOpen } from './file-errors.js';

export interface GdbOptions {
  port?: string;
  ws?: string;
  token?: string;
  allowOrigin?: string[];
  cert?: string;
  key?: string;
}

/** The port that a course Makefile picks for this user, and writes into `.gdbinit`. */
export const courseGdbPort = (): number => ((process.getuid?.() ?? 0) % 5000) + 25000;

export function addGdbOptions(command: Command): Command {
  return command
    .option('--port <[host:]port>', `where gdb attaches over TCP (default: ${courseGdbPort()}, as in the course)`)
    .option('--ws <[host:]port>', 'also serve gdb over a WebSocket')
    .option('--token <token>', `what WebSocket clients must present; needed beyond loopback (or set ${TOKEN_VARIABLE})`)
    .option('--allow-origin <origin>', 'let this web page use the WebSocket; may be repeated', collect)
    .option('--cert <file>', 'a PEM certificate, to serve wss')
    .option('--key <file>', "the certificate's PEM key");
}

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function readPem(what: string, path: string): string {
  let text: string;
  try {
    text = readFileSync(path, 'utf8');
  } catch (error) {
    throw cannotOpen(what, path, error);
  }
  if (!text.includes('-----BEGIN ')) throw new UserError(`${what} ${JSON.stringify(path)} is not PEM; give a PEM file`);
  return text;
}

export function chooseToken(given: string | undefined): string | undefined {
  const token = (given ?? process.env[TOKEN_VARIABLE])?.trim() || undefined;
  if (token && /[^!-~]/.test(token)) throw new UserError('a token is printable ASCII with no spaces; choose another');
  return token;
}

function parseOrigin(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.host) return `${url.protocol}//${url.host}`;
  throw new UserError(`${JSON.stringify(text)} is not an origin; write it as in https://ide.example.org`);
}

/** `what` names the option that gave the address. */
export function webSocketEndpoint(what: string, address: string, options: GdbOptions): Endpoint {
  const { token, allowOrigin = [], cert, key } = options;
  if (!cert !== !key) throw new UserError('wss needs both a certificate and its key; give the two files');
  return {
    transport: 'ws',
    ...parseAddress(what, address),
    token: chooseToken(token),
    origins: allowOrigin.map(parseOrigin),
    tls: cert && key ? { cert: readPem('the certificate', cert), key: readPem('the key', key) } : undefined,
  };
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
