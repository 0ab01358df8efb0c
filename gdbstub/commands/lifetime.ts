import { type Commands, Reply } from './command.js';

export const LIFETIME_COMMANDS: Commands = {
  /** Extended mode, which changes nothing for a machine that is always there. */
  '!': () => Reply.OK,
  /** So that gdb's `quit` detaches, and does not kill. */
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
