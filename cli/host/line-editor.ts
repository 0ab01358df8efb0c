const Key = { CTRL_C: 3, BACKSPACE: 8, NEWLINE: 10, RETURN: 13, CTRL_U: 21, ESCAPE: 27, DELETE: 127 } as const;
const MAX_LINE = 256;
const MAX_HISTORY = 64;

/** The monitor's prompt: typing, erasing, and the up and down arrows. It takes single bytes, as the multiplexer deals them. */
export class LineEditor {
  private line = '';
  private history: string[] = [];
  private recalled = 0;
  /** The part of an escape sequence that has come so far. */
  private sequence: string | undefined;

  constructor(
    private readonly prompt: string,
    private readonly print: (text: string) => void,
    private readonly submit: (line: string) => void,
  ) {}

  show(): void {
    this.print(this.prompt + this.line);
  }

  type(byte: number): void {
    const letter = String.fromCharCode(byte);
    if (this.sequence !== undefined) this.continueSequence(letter);
    else if (byte === Key.ESCAPE) this.sequence = '';
    else if (byte === Key.RETURN || byte === Key.NEWLINE) this.enter();
    else if (byte === Key.BACKSPACE || byte === Key.DELETE) this.replace(this.line.slice(0, -1));
    else if (byte === Key.CTRL_U || byte === Key.CTRL_C) this.replace('');
    else if (letter >= ' ' && letter <= '~' && this.line.length < MAX_LINE) this.replace(this.line + letter);
  }

  private continueSequence(letter: string): void {
    const unfinished = this.sequence === '' ? letter === '[' || letter === 'O' : letter < '@';
    this.sequence = unfinished ? letter : undefined;
    if (letter !== 'A' && letter !== 'B') return;
    this.recalled = Math.max(0, Math.min(this.history.length, this.recalled + (letter === 'A' ? 1 : -1)));
    this.replace(this.history[this.recalled - 1] ?? '');
  }

  private replace(line: string): void {
    let common = 0;
    while (common < line.length && line[common] === this.line[common]) common++;
    this.print('\b \b'.repeat(this.line.length - common) + line.slice(common));
    this.line = line;
  }

  private enter(): void {
    const { line } = this;
    if (line.trim()) this.history = [line, ...this.history].slice(0, MAX_HISTORY);
    this.line = '';
    this.recalled = 0;
    this.print('\n');
    this.submit(line);
    this.show();
  }
}
