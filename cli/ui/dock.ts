// Keeps a panel in the bottom rows of a terminal. Text scrolls in the rows above by the terminal's own means, so it
// reaches the native scrollback, and no amount of it makes the panel flicker or costs a redraw.

export interface Screen {
  readonly columns: number;
  readonly rows: number;
  write(text: string): unknown;
}

const CSI = '\x1b[';
const SAVE_CURSOR = '\x1b7';
const RESTORE_CURSOR = '\x1b8';
/** Down a row in the same column, scrolling at the bottom. */
const INDEX = '\x1bD';
const RESET_STYLE = `${CSI}0m`;
const WHOLE_SCREEN_SCROLLS = `${SAVE_CURSOR}${CSI}r${RESTORE_CURSOR}`;
const ERASE_FROM_CURSOR = `${CSI}J`;
const TO_LAST_ROW = `${CSI}9999H`;
const [WRAP_OFF, WRAP_ON] = [`${CSI}?7l`, `${CSI}?7h`];
const [BEGIN_FRAME, END_FRAME] = [`${CSI}?2026h`, `${CSI}?2026l`];

const up = (rows: number): string => (rows > 0 ? `${CSI}${rows}A` : '');

// biome-ignore-start lint/suspicious/noControlCharactersInRegex: these match escape sequences
const MOVE_TO_ROW = /(?<=\x1b\[)\d+(?=(;\d*)?[Hfd])/g;
const ERASE_SCREEN = /\x1b\[\d*J/;
const STYLE = /\x1b\[[\d;:]*m/g;
// biome-ignore-end lint/suspicious/noControlCharactersInRegex: these match escape sequences

/** Past this, the cursor's column is no longer worked out. */
const LONGEST_TRACKED_LINE = 4096;

export class Dock {
  private panel: string[] = [];
  /** The text since the last line break. */
  private line = '';

  constructor(private readonly screen: Screen) {}

  /** Prints above the panel. Escape sequences must come whole, and do no more than colour, move and erase. */
  print(text: string): void {
    const lastRow = this.screen.rows - this.panel.length;
    const kept = text.replace(MOVE_TO_ROW, (row) => String(Math.min(Number(row), lastRow)));
    const lineStart = Math.max(kept.lastIndexOf('\n'), kept.lastIndexOf('\r')) + 1;
    if (lineStart > 0) this.line = '';
    if (this.line.length < LONGEST_TRACKED_LINE) this.line += kept.slice(lineStart);
    this.screen.write(ERASE_SCREEN.test(kept) ? kept + this.paint(this.panel, []) : kept);
  }

  /** Prints whole lines of our own, and then again the line that they broke into, such as a prompt. */
  printLines(text: string): void {
    this.print(`${this.line === '' ? '' : '\n'}${text}\n${this.line}`);
  }

  /** The panel must leave at least two rows free. */
  show(panel: string[]): void {
    if (panel.length !== this.panel.length) this.rebuild(panel);
    else if (panel.some((line, row) => line !== this.panel[row])) this.screen.write(this.paint(panel, this.panel));
    this.panel = panel;
  }

  /** For a new size. Whatever the terminal made of the old panel, it is somewhere below the cursor. */
  rebuild(panel: string[]): void {
    this.screen.write(this.paint(panel, [], ERASE_FROM_CURSOR));
    this.panel = panel;
  }

  /** Leaves the terminal as a shell expects it, with the text still there. */
  close(): void {
    this.rebuild([]);
    this.screen.write(`${RESET_STYLE}${this.line === '' ? '' : '\n'}`);
    this.line = '';
  }

  /**
   * The window may have changed size before we hear of it. So each frame first makes sure of its room below the
   * cursor, and counts its rows from the foot of the screen: it then never lands on text.
   */
  private paint(panel: string[], painted: string[], first = ''): string {
    const height = panel.length;
    const rows = panel.map((line, row) =>
      line === painted[row] ? '' : `${TO_LAST_ROW}${up(height - 1 - row)}${CSI}K${line}`,
    );
    const makeRoom = WHOLE_SCREEN_SCROLLS + INDEX.repeat(height) + up(height);
    const fence = height > 0 ? `${CSI}1;${this.screen.rows - height}r` : '';
    const drawing = RESET_STYLE + first + WRAP_OFF + rows.join('') + WRAP_ON + fence;
    return BEGIN_FRAME + makeRoom + SAVE_CURSOR + drawing + RESTORE_CURSOR + this.resumeWrap() + END_FRAME;
  }

  /** Terminals forget that a row was full when the cursor comes back to it. Its last letter, typed again, reminds them. */
  private resumeWrap(): string {
    const { columns } = this.screen;
    const text = this.line.replace(STYLE, '').replaceAll('\b \b', '\b');
    if (!/^[ -~\b]+$/.test(text) || text.endsWith('\b')) return '';
    const erased = text.split('\b').length - 1;
    return (text.length - 2 * erased) % columns === 0 ? `${CSI}${columns}G${text.at(-1)}` : '';
  }
}
