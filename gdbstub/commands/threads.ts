// The packets that list and choose threads (GDB manual, Remote Serial Protocol, "Packets" and "General Query Packets").
// Harts are the threads of one process, numbered from 1.
import type { Hart } from '../../core/cpu/hart.js';
import type { GdbSession } from '../gdb-session.js';
import { hexByte, MalformedPacket, toHex } from '../packets.js';
import { type Commands, Reply } from './command.js';

export const PROCESS_ID = '01';

export const threadId = ({ multiprocess }: GdbSession, hart: number): string =>
  (multiprocess ? `p${PROCESS_ID}.` : '') + hexByte(hart + 1);

/** The hart that a thread id names. Undefined if it stands for any hart, or for all. */
export function parseThread({ target }: GdbSession, text: string): Hart | undefined {
  const match = /^(?:p(?:-1|0*[01])(?:\.|$))?(-1|[\da-f]*)$/i.exec(text);
  const number = match ? Number.parseInt(match[1] || '0', 16) : Infinity;
  if (number > target.machine.harts.length) throw new MalformedPacket();
  return target.machine.harts[number - 1];
}

export const THREAD_COMMANDS: Commands = {
  H(session, fields) {
    const hart = parseThread(session, fields.slice(1));
    if (fields[0] === 'c') session.resumedHart = hart;
    else session.hart = hart ?? session.hart;
    return Reply.OK;
  },
  T: (session, fields) => (parseThread(session, fields) ? Reply.OK : Reply.INVALID),
  qC: (session) => `QC${threadId(session, session.hart.id)}`,
  qfThreadInfo: (session) => `m${session.target.machine.harts.map(({ id }) => threadId(session, id)).join(',')}`,
  qsThreadInfo: () => 'l',
  qThreadExtraInfo(session, fields) {
    const { id, waiting } = parseThread(session, fields) ?? session.hart;
    return toHex(`CPU#${id} [${waiting ? 'halted ' : 'running'}]`);
  },
};
