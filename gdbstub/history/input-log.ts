import type { Input } from '../../core/input.js';

export interface RecordedInput {
  /** `Machine.steps` when it came. */
  readonly step: number;
  readonly input: Input;
}

const ENTRY_BYTES = 120;
const BUFFER_BYTES = 200;

const bytesOf = (entries: readonly RecordedInput[]): number =>
  entries.reduce((sum, { input }) => sum + ENTRY_BYTES + ('bytes' in input ? BUFFER_BYTES + input.bytes.length : 0), 0);

/** Inputs in order, with a cursor after those that the machine has had. */
export class InputLog {
  /** Counted from the first input ever, so that it keeps its meaning when old ones are dropped. */
  cursor = 0;
  bytes = 0;
  private dropped = 0;
  private readonly entries: RecordedInput[] = [];

  get next(): RecordedInput | undefined {
    return this.entries[this.cursor - this.dropped];
  }

  append(entry: RecordedInput): void {
    this.entries.push(entry);
    this.bytes += bytesOf([entry]);
  }

  dropFuture(): void {
    this.bytes -= bytesOf(this.entries.splice(this.cursor - this.dropped));
  }

  dropBefore(cursor: number): void {
    this.bytes -= bytesOf(this.entries.splice(0, cursor - this.dropped));
    this.dropped = cursor;
  }
}
