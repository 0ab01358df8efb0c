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
const ERASE_LOWER_ROWS = `${SAVE_CURSOR}${RESET_STYLE}${CSI}B\r${CSI}J${RESTORE_CURSOR}`;
const [BEGIN_FRAME, END_FRAME] = [`${CSI}?2026h${CSI}?7l`, `${CSI}?7h${CSI}?2026l`];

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

  /** Prints whole lines of our own, clear of the guest's. */
  printLines(text: string): void {
    this.print(`${this.line === '' ? '' : '\n'}${text}\n`);
  }

  /** The panel must leave at least two rows free. */
  show(panel: string[]): void {
    if (panel.length !== this.panel.length) this.rebuild(panel);
    else if (panel.some((line, row) => line !== this.panel[row])) this.screen.write(this.paint(panel, this.panel));
    this.panel = panel;
  }

  /** For a new size. Whatever the terminal made of the old panel, it is somewhere below the cursor. */
  rebuild(panel: string[]): void {
    const room = Math.max(panel.length, 1);
    const makeRoom = `${INDEX.repeat(room)}${CSI}${room}A`;
    const fence = `${SAVE_CURSOR}${CSI}1;${this.screen.rows - panel.length}r${RESTORE_CURSOR}`;
    const rest = panel.length > 0 ? fence + this.paint(panel, []) : '';
    this.screen.write(WHOLE_SCREEN_SCROLLS + makeRoom + ERASE_LOWER_ROWS + rest);
    this.panel = panel;
  }

  /** Leaves the terminal as a shell expects it, with the text still there. */
  close(): void {
    this.rebuild([]);
    this.screen.write(`${RESET_STYLE}${CSI}?25h${this.line === '' ? '' : '\n'}`);
    this.line = '';
  }

  private paint(panel: string[], painted: string[]): string {
    const top = this.screen.rows - panel.length + 1;
    const rows = panel.map((line, row) =>
      line === painted[row] ? '' : `${CSI}${top + row}H${RESET_STYLE}${CSI}K${line}`,
    );
    return SAVE_CURSOR + BEGIN_FRAME + rows.join('') + END_FRAME + RESTORE_CURSOR + this.resumeWrap();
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
