// Turns what a user says about a WebSocket into an endpoint, for `xv6lab` and xv6lab-qemu alike.

import { readFileSync } from 'node:fs';
import { UserError } from '../../core/errors.js';
import { parseAddress } from '../../gdbstub/transports/address.js';
import { type Endpoint, TOKEN_VARIABLE } from '../../gdbstub/transports/endpoint.js';
import { decodeText } from '../../grade/host/decode-text.js';
import { fileError } from '../../grade/host/files.js';

export interface WebSocketSettings {
  token?: string;
  allowOrigin?: string[];
  cert?: string;
  key?: string;
}

export function readPem(what: string, path: string): string {
  let text: string;
  try {
    text = decodeText(readFileSync(path));
  } catch (error) {
    throw fileError(`open ${what}`, path, error);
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
export function webSocketEndpoint(what: string, address: string, options: WebSocketSettings): Endpoint {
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
