// Hands each packet to its handler (GDB manual, Remote Serial Protocol, "Overview").
import type { Hart } from '../core/cpu/hart.js';
import { BREAKPOINT_COMMANDS } from './commands/breakpoints.js';
import { type Commands, Reply } from './commands/command.js';
import { EXECUTION_COMMANDS, stopReply } from './commands/execution.js';
import { LIFETIME_COMMANDS } from './commands/lifetime.js';
import { MEMORY_COMMANDS } from './commands/memory.js';
import { QUERY_COMMANDS } from './commands/queries.js';
import { REGISTER_COMMANDS } from './commands/registers.js';
import { THREAD_COMMANDS } from './commands/threads.js';
import type { Connection } from './connection.js';
import { MalformedPacket } from './packets.js';
import type { StopEvent } from './target/events.js';
import type { Target } from './target/target.js';

const COMMANDS: Commands = {
  ...BREAKPOINT_COMMANDS,
  ...EXECUTION_COMMANDS,
  ...LIFETIME_COMMANDS,
  ...MEMORY_COMMANDS,
  ...QUERY_COMMANDS,
  ...REGISTER_COMMANDS,
  ...THREAD_COMMANDS,
};

/** A packet's name is a word and its separator, or else one letter. */
const PACKET_NAME = /^(?:([qQv][\w.?]*)[:;,]?|(b[sc]|.))/s;

/** One debugger's settings and packets, from its first packet until it detaches or hangs up. */
export class GdbSession {
  isAttached = true;
  multiprocess = false;
  /** The hart whose registers and address space the packets refer to (`Hg`). */
  hart: Hart;
  /** The only hart that `c` and `s` run, if gdb chose one (`Hc`). */
  resumedHart: Hart | undefined;
  physicalMemory = false;
  holdsInterrupts = true;
  private awaitsStop = false;
  private readonly stopListening: () => void;

  constructor(
    readonly target: Target,
    readonly connection: Connection,
  ) {
    target.attach();
    this.hart = target.machine.harts[0];
    this.stopListening = target.onStop.add((event) => this.report(event));
  }

  execute(packet: string): void {
    this.awaitsStop = false;
    this.target.stop();
    const reply = this.replyTo(packet);
    if (reply !== undefined) this.connection.send(reply);
  }

  /** Sets the machine going. The reply is the next stop. */
  resume(go: (target: Target) => void): undefined {
    this.awaitsStop = true;
    go(this.target);
    return undefined;
  }

  interrupt(): void {
    this.target.stop();
  }

  end(): void {
    if (!this.isAttached) return;
    this.isAttached = false;
    this.stopListening();
    this.target.release();
  }

  private replyTo(packet: string): string | undefined {
    const [prefix = '', word, letter] = PACKET_NAME.exec(packet) ?? [];
    const name = word ?? letter;
    if (!Object.hasOwn(COMMANDS, name)) return Reply.UNKNOWN;
    try {
      return COMMANDS[name](this, packet.slice(prefix.length));
    } catch (error) {
      if (error instanceof MalformedPacket) return Reply.INVALID;
      throw error;
    }
  }

  private report(event: StopEvent): void {
    if (!this.awaitsStop) return;
    this.awaitsStop = false;
    if (event.reason !== 'exit') this.hart = this.target.machine.harts[event.hart];
    this.connection.send(stopReply(this, event));
  }
}
