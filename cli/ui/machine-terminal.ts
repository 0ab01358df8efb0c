import type { TerminalFilter } from '../../grade/host/terminal-filter.js';
import type { ThreadedSession } from '../interactive/threaded-session.js';
import type { Sample } from '../interactive/views.js';
import { Dock } from './dock.js';
import { layOutInspector } from './inspector-view.js';
import { KEY_HELP, KeySplitter, type ViewAction } from './keys.js';
import { drawMachinePanel, panelWidth } from './machine-panel.js';

/** Joins a terminal to a machine: keys go in, the console comes out, and a panel below it shows the rest. */
export class MachineTerminal {
  private readonly input = process.stdin;
  private readonly output = process.stdout;
  private readonly dock = new Dock(this.output);
  private readonly keys = new KeySplitter();
  private sample: Sample | undefined;
  private inspecting = false;
  private closed = false;

  constructor(
    private readonly session: ThreadedSession,
    filter: TerminalFilter,
    private readonly name: string,
  ) {
    const { input, output } = this;
    session.onOutput.add((bytes) => this.dock.print(filter.push(bytes)));
    session.onNotice.add((text) => this.tell(text));
    session.onSample.add((sample) => {
      this.sample = sample;
      this.dock.show(this.panel());
    });
    output.on('resize', () => this.resized());
    input.setRawMode(true);
    input.on('data', (bytes: Buffer) => this.typed(bytes));
    process.on('exit', () => this.close());
    process.on('SIGCONT', () => {
      input.setRawMode(false).setRawMode(true);
      this.resized();
    });
  }

  tell(text: string): void {
    this.dock.printLines(`xv6lab: ${text}`);
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.dock.close();
    this.input.setRawMode(false).pause();
  }

  private panel(): string[] {
    const { sample, name, keys, output } = this;
    if (!sample || this.closed) return [];
    return drawMachinePanel({ sample, name, prefixed: keys.prefixed, columns: output.columns, rows: output.rows });
  }

  private resized(): void {
    this.askForInspection();
    this.dock.rebuild(this.panel());
  }

  private typed(bytes: Uint8Array): void {
    const wasPrefixed = this.keys.prefixed;
    for (const part of this.keys.split(bytes)) {
      if (typeof part === 'string') this.act(part);
      else this.session.send({ type: 'keys', bytes: part });
    }
    if (this.keys.prefixed !== wasPrefixed) this.dock.show(this.panel());
  }

  private act(action: ViewAction): void {
    if (action === 'help') {
      this.dock.printLines(KEY_HELP);
      return;
    }
    if (action !== 'pause') {
      this.inspecting = action !== 'inspector' || !this.inspecting;
      if (!this.askForInspection() && this.inspecting) this.tell('the inspector needs a taller window');
    }
    if (action !== 'inspector') this.session.send({ type: action });
  }

  /** False if the inspector is closed, or has no room. */
  private askForInspection(): boolean {
    const layout = this.inspecting ? layOutInspector(panelWidth(this.output.columns), this.output.rows) : undefined;
    this.session.send({ type: 'inspect', pageRows: layout?.pageRows });
    return layout !== undefined;
  }
}
