// The packets that read and write registers (GDB manual, Remote Serial Protocol, "Packets").
import type { GdbSession } from '../gdb-session.js';
import { fromHex, MalformedPacket, parseHex, toHex } from '../packets.js';
import { GENERAL_REGISTERS, REGISTER_BYTES, type Register, registerByNumber } from '../target/registers.js';
import { type Commands, Reply } from './command.js';

const read = ({ hart }: GdbSession, register: Register): string =>
  toHex(new Uint8Array(BigInt64Array.of(register.read(hart)).buffer));

function write({ hart, target }: GdbSession, registers: readonly Register[], text: string): string {
  const bytes = fromHex(text);
  if (bytes.length !== registers.length * REGISTER_BYTES) throw new MalformedPacket();
  for (const [index, register] of registers.entries()) {
    const value = bytes.readBigInt64LE(index * REGISTER_BYTES);
    // Only a new value is written, because a write in the past discards the history after it.
    if (value !== BigInt.asIntN(64, register.read(hart))) target.machine.input(register.change(hart.id, value));
  }
  return Reply.OK;
}

export const REGISTER_COMMANDS: Commands = {
  g: (session) => GENERAL_REGISTERS.map((register) => read(session, register)).join(''),
  G: (session, fields) => write(session, GENERAL_REGISTERS, fields),
  p(session, fields) {
    const register = registerByNumber(Number(parseHex(fields)));
    return register ? read(session, register) : Reply.BAD_ADDRESS;
  },
  P(session, fields) {
    const [number, value = ''] = fields.split('=');
    const register = registerByNumber(Number(parseHex(number)));
    return register ? write(session, [register], value) : Reply.BAD_ADDRESS;
  },
};
