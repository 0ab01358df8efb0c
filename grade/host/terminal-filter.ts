// Guest output is untrusted. It may colour text, move the cursor and erase what it drew. It may not set a title, use
// the clipboard, switch a mode, clear the scrollback or make the terminal answer.

const ESCAPE = '\x1b';
const BELL = '\x07';
const KEPT_CONTROLS = '\b\t\n\r';

/** After `ESC [`: colours, cursor movement, and erasing within the screen. */
const KEPT_SEQUENCE = /^(?:[\d;:]*m|\d{0,3}[A-G]|\d{0,3}(?:;\d{0,3})?[Hf]|[0-2]?[JK])$/;

/** An unfinished sequence is given up after this many letters, so that it cannot swallow the output. */
const LONGEST_SEQUENCE = 64;
const LONGEST_STRING = 4096;

/** Control characters, and the marks that reorder text. */
const UNPRINTABLE = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/u;

type State = 'text' | 'escape' | 'sequence' | 'string';

/** Filters a stream, whose sequences and UTF-8 letters may be cut anywhere. */
export class TerminalFilter {
  private readonly decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  private state: State = 'text';
  private pending = '';

  /** With `colour` off, as for NO_COLOR, colours are dropped too. */
  constructor(private readonly options: { colour?: boolean } = {}) {}

  push(chunk: Uint8Array | string): string {
    const text = typeof chunk === 'string' ? chunk : this.decoder.decode(chunk, { stream: true });
    let safe = '';
    for (const letter of text) safe += this.take(letter);
    return safe;
  }

  private take(letter: string): string {
    if (letter === ESCAPE) return this.enter('escape');
    if (this.state === 'text') return KEPT_CONTROLS.includes(letter) || !UNPRINTABLE.test(letter) ? letter : '';
    if (letter === '\n') return this.enter('text') + letter;
    this.pending += letter;
    if (this.state === 'escape') return this.afterEscape(letter);
    if (this.state === 'sequence') return this.inSequence(letter);
    return letter === BELL || this.pending.length > LONGEST_STRING ? this.enter('text') : '';
  }

  private afterEscape(letter: string): string {
    if (this.pending === '[') return this.enter('sequence');
    if (/^[\]PX^_]$/.test(this.pending)) return this.enter('string');
    const unfinished = letter >= ' ' && letter <= '/' && this.pending.length < LONGEST_SEQUENCE;
    return unfinished ? '' : this.enter('text');
  }

  private inSequence(letter: string): string {
    const { pending } = this;
    if (letter >= ' ' && letter < '@' && pending.length < LONGEST_SEQUENCE) return '';
    const kept = KEPT_SEQUENCE.test(pending) && (letter !== 'm' || this.options.colour !== false);
    return this.enter('text') + (kept ? `${ESCAPE}[${pending}` : '');
  }

  private enter(state: State): '' {
    this.state = state;
    this.pending = '';
    return '';
  }
}

const KEPT_BY_FILTER = new RegExp(`${ESCAPE}\\[[\\d;:]*[A-Za-z]|[\\b\\r]`, 'g');

/** Only printable letters, tabs and newlines: for untrusted text that is quoted in a message, report or view. */
export function plainText(text: Uint8Array | string): string {
  return new TerminalFilter().push(text).replace(KEPT_BY_FILTER, '');
}
