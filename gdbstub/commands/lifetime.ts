// The packets that attach to, detach from and kill the target (GDB manual, Remote Serial Protocol, "Packets").
import { type Commands, Reply } from './command.js';

export const LIFETIME_COMMANDS: Commands = {
  /** Extended mode, which changes nothing for a machine that is always there. */
  '!': () => Reply.OK,
  /** Says that the machine was there before gdb, so that gdb's `quit` detaches and does not kill it. */
  qAttached: () => '1',
  D(session) {
    session.end();
    session.target.start();
    return Reply.OK;
  },
  k({ target }) {
    target.quit();
    return undefined;
  },
  vKill({ target, connection }) {
    connection.send(Reply.OK);
    target.quit();
    return undefined;
  },
};
