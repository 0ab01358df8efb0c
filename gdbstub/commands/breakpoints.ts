// The packets that set and clear breakpoints and watchpoints (GDB manual, Remote Serial Protocol, "Packets").
import { MalformedPacket, parseHex } from '../packets.js';
import type { Point } from '../target/points.js';
import { type Command, type Commands, Reply } from './command.js';

/** The kinds of point, by the packet's type number. Software and hardware breakpoints are one thing here. */
const KINDS = ['breakpoint', 'breakpoint', 'write', 'read', 'access'] as const;

function withPoint(change: 'add' | 'remove'): Command {
  return ({ target }, fields) => {
    const [type, address, size] = fields.split(/[,;]/);
    const kind = KINDS[Number(parseHex(type))];
    if (!kind) return Reply.UNKNOWN;
    const point: Point = { kind, address: parseHex(address), length: Number(parseHex(size)) };
    if (kind !== 'breakpoint' && point.length === 0) throw new MalformedPacket();
    return target.points[change](point) ? Reply.OK : Reply.INVALID;
  };
}

export const BREAKPOINT_COMMANDS: Commands = { Z: withPoint('add'), z: withPoint('remove') };
