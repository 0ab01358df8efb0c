// The packets that read and write memory (GDB manual, Remote Serial Protocol, "Packets").
// The `qemu.PhyMemMode` packets, which switch to physical addresses, are QEMU's own.
import { activeRoot, writeMemory } from '../../core/monitor/inspect.js';
import type { GdbSession } from '../gdb-session.js';
import { fromHex, MalformedPacket, PACKET_BYTES, parseHex, toHex } from '../packets.js';
import { type Command, type Commands, Reply } from './command.js';

/** The root of the page table that gdb's addresses go through, or undefined if they are physical. */
const rootOf = (session: GdbSession): number | undefined =>
  session.physicalMemory ? undefined : activeRoot(session.hart);

function write(decode: (data: string) => Uint8Array): Command {
  return (session, fields) => {
    const [, address, length, data] = /^(\w+),(\w+):(.*)$/s.exec(fields) ?? [];
    const start = parseHex(address);
    const bytes = new Uint8Array(decode(data));
    if (BigInt(bytes.length) !== parseHex(length)) throw new MalformedPacket();
    return writeMemory(session.target.machine, rootOf(session), start, bytes) ? Reply.OK : Reply.BAD_ADDRESS;
  };
}

export const MEMORY_COMMANDS: Commands = {
  m(session, fields) {
    const [address, length] = fields.split(',');
    const count = Math.min(Number(parseHex(length)), PACKET_BYTES / 2);
    const bytes = session.target.readMemory(rootOf(session), parseHex(address), count);
    return bytes.length > 0 ? toHex(bytes) : Reply.BAD_ADDRESS;
  },
  M: write(fromHex),
  X: write((data) => Buffer.from(data, 'latin1')),
  'qqemu.PhyMemMode': ({ physicalMemory }) => (physicalMemory ? '1' : '0'),
  'Qqemu.PhyMemMode'(session, fields) {
    session.physicalMemory = parseHex(fields) !== 0n;
    return Reply.OK;
  },
};
