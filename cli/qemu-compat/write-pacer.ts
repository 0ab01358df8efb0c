// A crash test, such as upstream xv6's, types a command that writes to the disk, sleeps for a second or two of the
// host's time, and kills the emulator. It counts on the command still running, as it would be on QEMU, whose disk takes
// time. Ours takes none, so for a short while after each typed command its writes are slowed to about QEMU's rate. The
// guest cannot tell: its own clock stands still meanwhile. A command that prints is let go at once, as a script can wait
// for its output instead.

const PACED_MS = 3000;
const MS_PER_WRITE = 1;
/** Everyday commands write less than this, and are not slowed at all. */
const FREE_WRITES = 200;
const NEWLINE = 10;

const blockFor = (milliseconds: number): void =>
  void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);

export class WritePacer {
  private typedAt = -Infinity;
  private writes = 0;
  /** Line ends that were typed, and that the guest has yet to echo. */
  private unechoed = 0;

  constructor(
    private readonly now: () => number = () => performance.now(),
    private readonly wait: (milliseconds: number) => void = blockFor,
  ) {}

  noteOutput(byte: number): void {
    if (byte !== NEWLINE) return;
    if (this.unechoed > 0) this.unechoed--;
    else this.typedAt = -Infinity;
  }

  noteTyping(bytes: Uint8Array): void {
    this.unechoed += bytes.filter((byte) => byte === NEWLINE).length;
    this.typedAt = this.now();
    this.writes = 0;
  }

  /** Returns when the next write may start. */
  afterWrite(): void {
    const due = this.typedAt + Math.min(MS_PER_WRITE * (++this.writes - FREE_WRITES), PACED_MS);
    const early = due - this.now();
    if (early > 0) this.wait(early);
  }
}
