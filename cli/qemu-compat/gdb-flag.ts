import { UserError } from '../../core/errors.js';
import { parseAddress } from '../../gdbstub/transports/address.js';
import type { Endpoint } from '../../gdbstub/transports/endpoint.js';
import { parseProperties } from '../../grade/checkout/qemu-options/properties.js';
import { webSocketEndpoint } from '../host/websocket-settings.js';

/** What QEMU users add to a TCP address, and what is always so here. */
const USUAL_TCP_PROPERTY = /^(server|nodelay|ipv4)(=on)?$|^nowait$|^wait=off$/;

/** The argument of `-gdb`. */
export function parseGdbFlag(text: string): Endpoint {
  const [, transport, address, properties] = /^(tcp|ws):([^,]*)(?:,(.*))?$/s.exec(text) ?? [];
  if (transport === 'ws') {
    const given = properties ? parseProperties('-gdb', properties, ['token', 'origin', 'cert', 'key']) : new Map();
    const allowOrigin = given.get('origin')?.split('+');
    return webSocketEndpoint('-gdb', address, { ...Object.fromEntries(given), allowOrigin });
  }
  if (transport === 'tcp' && (properties?.split(',') ?? []).every((one) => USUAL_TCP_PROPERTY.test(one))) {
    return { transport, ...parseAddress('-gdb', address) };
  }
  throw new UserError(`-gdb: ${JSON.stringify(text)} is not supported; write tcp:[HOST]:PORT or ws:[HOST]:PORT`);
}
