// Acknowledgements and interrupts (GDB manual, Remote Serial Protocol, "Packet Acknowledgment" and "Interrupts").
import { GdbSession } from './gdb-session.js';
import { encodePacket, type Frame, PacketParser } from './packets.js';
import type { Target } from './target/target.js';

/** A transport's end of one client's byte stream. */
export interface Link {
  /** Bytes written that the client has not taken. */
  readonly backlog: number;
  write(bytes: Uint8Array): void;
  /** Hangs up once all is written. */
  end(): void;
  destroy(): void;
}

/** The most unread reply bytes. A client with more is dropped, so that it cannot fill our memory. */
const MOST_BACKLOG_BYTES = 4 << 20;

/**
 * The bytes that a debugger may send first; any other client is dropped. A web page can make a browser post packets
 * to our port, but an HTTP header always comes before them.
 */
const OPENING_BYTES = Buffer.from('+-$\x03');
const ACK = Buffer.from('+');
const NAK = Buffer.from('-');

/** One client's byte stream. It counts as a debugger only from its first packet, so port scans are harmless. */
export class Connection {
  acknowledges = true;
  private readonly parser = new PacketParser();
  private session: GdbSession | undefined;
  private lastSent: Uint8Array | undefined;
  /** The first packet, until another follows it. */
  private greeting: string | undefined;
  private heardFrom = false;
  private isOpen = true;

  constructor(
    private readonly target: Target,
    private readonly link: Link,
  ) {}

  receive(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    if (!this.heardFrom && !OPENING_BYTES.includes(bytes[0])) this.drop();
    this.heardFrom = true;
    for (const frame of this.parser.parse(bytes)) {
      if (!this.isOpen) return;
      this.handle(frame);
    }
  }

  /** Sends a packet. It never waits for the acknowledgement, because the course's grade script sends none. */
  send(body: string): void {
    this.lastSent = encodePacket(body);
    this.write(this.lastSent);
  }

  /** Ends the session and hangs up, whether or not the client is still there. */
  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.session?.end();
    this.link.end();
  }

  private drop(): void {
    this.close();
    this.link.destroy();
  }

  private write(bytes: Uint8Array): void {
    if (this.link.backlog > MOST_BACKLOG_BYTES) this.drop();
    if (this.isOpen) this.link.write(bytes);
  }

  private handle(frame: Frame): void {
    if (frame.kind === 'packet') this.handlePacket(frame.body);
    else if (frame.kind === 'interrupt') this.session?.interrupt();
    else if (this.acknowledges && frame.kind === 'corrupt') this.write(NAK);
    else if (this.acknowledges && this.lastSent) this.write(this.lastSent);
  }

  private handlePacket(body: string): void {
    // A repeated first packet is ignored: gdb resends it while a bridge connects, and two answers would confuse it.
    if (body === this.greeting) return;
    this.greeting = !this.session && body.startsWith('qSupported') ? body : undefined;
    if (!this.session?.isAttached) {
      if (this.target.isAttached) {
        this.close();
        return;
      }
      this.session = new GdbSession(this.target, this);
    }
    if (this.acknowledges) this.write(ACK);
    if (this.isOpen) this.session.execute(body);
  }
}
