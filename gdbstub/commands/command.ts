// What all packet handlers share (GDB manual, Remote Serial Protocol, "Standard Replies").
import type { GdbSession } from '../gdb-session.js';

/** A packet's handler. It takes the text after the packet's name, and returns the reply, or undefined to send none now. */
export type Command = (session: GdbSession, fields: string) => string | undefined;

/** Handlers by packet name. */
export type Commands = Readonly<Record<string, Command>>;

/** The standard replies. An empty one means an unknown packet, and the error numbers are QEMU's. */
export const Reply = { OK: 'OK', UNKNOWN: '', BAD_ADDRESS: 'E14', INVALID: 'E22' } as const;
