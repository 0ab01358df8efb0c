import type { GdbSession } from '../gdb-session.js';

/** Takes what follows the packet's name, and returns the reply; undefined if that is sent some other way. */
export type Command = (session: GdbSession, fields: string) => string | undefined;

/** By packet name. */
export type Commands = Readonly<Record<string, Command>>;

/** The error numbers are QEMU's. */
export const Reply = { OK: 'OK', UNKNOWN: '', BAD_ADDRESS: 'E14', INVALID: 'E22' } as const;
