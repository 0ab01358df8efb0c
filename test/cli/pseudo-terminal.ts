// A real terminal for tests and the benchmark: a tmux server of its own, with one pane.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 50;
const PATIENCE_MS = 120_000;

/** These would change what the program draws, and CI sets some. */
const UNSET = ['CI', 'CONTINUOUS_INTEGRATION', 'NO_COLOR', 'FORCE_COLOR', 'NODE_ENV', 'TMUX'];

// The pane outlives the program, to show how it ended and whether the terminal's modes are as they were.
const WRAPPER = `modes=$(stty -g); trap : INT; "$@"; code=$?
[ "$modes" = "$(stty -g)" ] || echo "[terminal modes changed]"; echo "[exit $code]"; exec cat`;

export class PseudoTerminal {
  private readonly folder = mkdtempSync(join(tmpdir(), 'xv6lab-pty-'));

  constructor(command: string[], { columns = 80, rows = 24, cwd = tmpdir(), env = {} } = {}) {
    const settings = Object.entries({ TMPDIR: this.folder, ...env }).map(([name, value]) => `${name}=${value}`);
    const program = ['env', ...UNSET.flatMap((name) => ['-u', name]), 'TERM=xterm-256color', ...settings, ...command];
    this.tmux(
      ...['set', '-g', 'status', 'off', ';', 'set', '-g', 'history-limit', '50000', ';'],
      ...['new-session', '-d', '-x', `${columns}`, '-y', `${rows}`, '-c', cwd, 'sh', '-c', WRAPPER, 'sh', ...program],
      ...[';', 'pipe-pane', `cat > '${join(this.folder, 'bytes')}'`],
    );
  }

  /** The visible rows. */
  get screen(): string {
    return this.tmux('capture-pane', '-p').replace(/\n$/, '');
  }

  /** The scrollback and the screen, with wrapped lines joined. */
  get history(): string {
    return this.tmux('capture-pane', '-p', '-J', '-S', '-').replace(/ +$/gm, '');
  }

  /** All that the program wrote, escape sequences too. */
  get written(): string {
    return readFileSync(join(this.folder, 'bytes'), 'utf8');
  }

  /** One of tmux's format variables, such as `cursor_x`. */
  variable(name: string): string {
    return this.tmux('display-message', '-p', `#{${name}}`).trim();
  }

  type(text: string): void {
    this.tmux('send-keys', '-H', ...[...Buffer.from(text)].map((byte) => byte.toString(16)));
  }

  paste(text: string): void {
    this.tmux('set-buffer', '--', text, ';', 'paste-buffer', '-p');
  }

  resize(columns: number, rows: number): void {
    this.tmux('resize-window', '-x', `${columns}`, '-y', `${rows}`);
  }

  /** Resolves to the screen once it matches. */
  async waitFor(wanted: RegExp | ((screen: string) => boolean)): Promise<string> {
    for (let waited = 0; ; waited += POLL_MS) {
      const { screen } = this;
      if (wanted instanceof RegExp ? wanted.test(screen) : wanted(screen)) return screen;
      if (waited > PATIENCE_MS || /\[exit \d+\]/.test(screen)) throw new Error(`never saw ${wanted} in:\n${screen}`);
      await sleep(POLL_MS);
    }
  }

  close(): void {
    this.tmux('kill-server');
    rmSync(this.folder, { recursive: true, force: true });
  }

  private tmux(...args: string[]): string {
    const own = ['-u', '-f', '/dev/null', '-S', join(this.folder, 'socket')];
    return execFileSync('tmux', [...own, ...args], { encoding: 'utf8', maxBuffer: 1 << 26 });
  }
}
