import type { Writable } from 'node:stream';
import type { Listeners } from '../../core/listeners.js';
import type { Runner } from '../../core/runner.js';

/** Passes what the guest prints to a stream, a burst at a time, and holds the guest while the stream is full. */
export class ConsoleOutput {
  private pending: number[] = [];

  constructor(
    private readonly runner: Runner,
    private readonly stream: Writable,
    source: Listeners<[byte: number]> = runner.machine.onOutput,
  ) {
    source.add((byte) => this.pending.push(byte));
    runner.onBurst.add(() => this.flush());
    stream.on('drain', () => runner.hold(false));
  }

  flush(): void {
    if (this.pending.length === 0) return;
    const bytes = Uint8Array.from(this.pending);
    this.pending = [];
    if (!this.stream.write(bytes)) this.runner.hold(true);
  }

  /** Our own text, after all that the guest has printed so far. */
  print(text: string): void {
    this.flush();
    this.stream.write(text);
  }
}
