// The packets that run the machine forwards and backwards, and the replies that report a stop
// (GDB manual, Remote Serial Protocol, "Packets" and "Stop Reply Packets"). The `qemu.sstep` packets are QEMU's own.
import type { Hart } from '../../core/cpu/hart.js';
import { PC } from '../../core/cpu/state.js';
import { hex } from '../../core/hex.js';
import type { GdbSession } from '../gdb-session.js';
import { hexByte, MalformedPacket, parseHex } from '../packets.js';
import type { Motion, StopEvent } from '../target/events.js';
import { type Command, type Commands, Reply } from './command.js';
import { PROCESS_ID, parseThread, threadId } from './threads.js';

const WATCH_NAMES = { write: 'watch', read: 'rwatch', access: 'awatch' };

/** The bits of QEMU's `sstep` setting. A step is too short for a timer to matter, so NOTIMER goes with NOIRQ. */
const Sstep = { ENABLE: 1, NOIRQ: 2, NOTIMER: 4 } as const;

export function stopReply(session: GdbSession, event: StopEvent): string {
  if (event.reason === 'exit') {
    return `W${hexByte(event.code & 0xff)}${session.multiprocess ? `;process:${PROCESS_ID}` : ''}`;
  }
  const reply = `T${event.reason === 'interrupt' ? '02' : '05'}thread:${threadId(session, event.hart)};`;
  if (event.reason === 'watchpoint') return `${reply}${WATCH_NAMES[event.watchpoint.kind]}:${hex(event.address)};`;
  return event.reason === 'edge' ? `${reply}replaylog:${event.edge};` : reply;
}

/** The motion for a packet that names no thread, from the threads that earlier `H` packets chose. */
function chosenMotion({ hart, resumedHart, holdsInterrupts }: GdbSession, steps: boolean): Motion {
  return { stepped: steps ? (resumedHart ?? hart) : undefined, only: resumedHart && [resumedHart.id], holdsInterrupts };
}

/** The handler of `c`, `C`, `s` or `S`. A machine has no signals, so one that gdb passes on is ignored. */
function resume(steps: boolean, hasSignal: boolean): Command {
  return (session, fields) => {
    const address = hasSignal ? fields.split(';')[1] : fields;
    const hart = (session.resumedHart ?? session.hart).id;
    if (address) session.target.machine.input({ type: 'register', hart, slot: PC, value: parseHex(address) });
    return session.resume((target) => target.forward(chosenMotion(session, steps)));
  };
}

function reverse(steps: boolean): Command {
  return (session) =>
    session.target.startHistory()
      ? session.resume((target) => target.backward(chosenMotion(session, steps)))
      : Reply.INVALID;
}

function parseActions(session: GdbSession, fields: string): Motion {
  const named = new Set<number>();
  let stepped: Hart | undefined;
  let all = false;
  for (const action of fields.split(';')) {
    const match = /^([cs]|[CS][\da-fA-F]{2})(?::(.+))?$/.exec(action);
    if (!match) throw new MalformedPacket();
    const hart = parseThread(session, match[2] ?? '');
    if (/^s/i.test(action)) stepped ??= hart ?? session.hart;
    if (hart) named.add(hart.id);
    else all = true;
  }
  return { stepped, only: all ? undefined : [...named], holdsInterrupts: session.holdsInterrupts };
}

export const EXECUTION_COMMANDS: Commands = {
  '?'(session) {
    session.hart = session.target.lastHart;
    return stopReply(session, { reason: 'step', hart: session.hart.id });
  },
  c: resume(false, false),
  C: resume(false, true),
  s: resume(true, false),
  S: resume(true, true),
  bc: reverse(false),
  bs: reverse(true),
  'vCont?': () => 'vCont;c;C;s;S',
  vCont(session, fields) {
    const motion = parseActions(session, fields);
    return session.resume((target) => target.forward(motion));
  },
  'qqemu.sstepbits': () =>
    Object.entries(Sstep)
      .map(([name, bit]) => `${name}=${bit}`)
      .join(','),
  'qqemu.sstep': ({ holdsInterrupts }) => `0x${Sstep.ENABLE | (holdsInterrupts ? Sstep.NOIRQ | Sstep.NOTIMER : 0)}`,
  'Qqemu.sstep'(session, fields) {
    const bits = Number(parseHex(fields.replace(/^=?(0x)?/, '')));
    if (bits > (Sstep.ENABLE | Sstep.NOIRQ | Sstep.NOTIMER)) return Reply.INVALID;
    session.holdsInterrupts = (bits & Sstep.NOIRQ) !== 0;
    return Reply.OK;
  },
};
