import { TerminalFilter } from '../../grade/host/terminal-filter.js';

/** Puts a guest's output on standard output, made safe for a terminal. */
export class GuestPrinter {
  private readonly filter = new TerminalFilter({ colour: !process.env.NO_COLOR });
  private readonly unprinted: number[] = [];
  private last = '\n';
  private coloured = false;

  constructor() {
    // The reader has had enough, as `head` does.
    process.stdout.on('error', () => process.exit(0));
  }

  /** Bytes wait until the machine gives up the thread. */
  add(byte: number): void {
    if (this.unprinted.push(byte) === 1) setImmediate(() => this.flush());
  }

  print(chunk: Uint8Array | string): void {
    const text = this.filter.push(chunk);
    if (text === '') return;
    this.last = text.slice(-1);
    this.coloured ||= text.includes('\x1b');
    process.stdout.write(text);
  }

  /** Leaves a terminal in its own colours, and our next message on a fresh line. Resolves once all is written. */
  async finish(): Promise<void> {
    this.flush();
    const { last, coloured } = this;
    [this.last, this.coloured] = ['\n', false];
    await new Promise((resolve) => process.stdout.write(coloured && process.stdout.isTTY ? '\x1b[0m' : '', resolve));
    // Not on standard output, which holds only what the guest printed.
    if (last !== '\n') process.stderr.write('\n');
  }

  private flush(): void {
    this.print(Uint8Array.from(this.unprinted.splice(0)));
  }
}
