import type { Monitor } from '../../core/monitor/monitor.js';
import { LineEditor } from './line-editor.js';

const CTRL_A = 1;

const KEY_HELP = `
C-a h    print this help
C-a x    exit the emulator
C-a c    switch between console and monitor
C-a C-a  send C-a to the guest
`;

export const MONITOR_GREETING = "xv6lab monitor - type 'help' for the commands\n";

/** The monitor's prompt, which runs each line that is typed at it. */
export const monitorEditor = (monitor: Monitor, print: (text: string) => void): LineEditor =>
  new LineEditor('(qemu) ', print, (line) => print(monitor.execute(line)));

/** Passes each key to the guest or the monitor, as QEMU's Ctrl-A sequences direct. */
export class Multiplexer {
  private escaped = false;
  private inMonitor = false;
  private greeted = false;
  private readonly editor: LineEditor;

  constructor(
    private readonly monitor: Monitor,
    private readonly print: (text: string) => void,
  ) {
    this.editor = monitorEditor(monitor, print);
  }

  /** Acts on the keys, and returns those that are the guest's. */
  deal(bytes: Uint8Array): Uint8Array {
    const forGuest: number[] = [];
    for (const byte of bytes) {
      const { escaped } = this;
      this.escaped = !escaped && byte === CTRL_A;
      if (this.escaped) continue;
      if (escaped && byte !== CTRL_A) this.command(String.fromCharCode(byte));
      else if (this.inMonitor) this.editor.type(byte);
      else forGuest.push(byte);
    }
    return Uint8Array.from(forGuest);
  }

  /** Goes from the guest's console to the monitor, or back. */
  switchSides(): void {
    this.inMonitor = !this.inMonitor;
    this.print(this.greeted ? '\n' : MONITOR_GREETING);
    this.greeted = true;
    if (this.inMonitor) this.editor.show();
  }

  private command(key: string): void {
    if (key === 'x') {
      this.print('QEMU: Terminated\n');
      this.monitor.control.quit();
    } else if (key === 'h' || key === '?') {
      this.print(KEY_HELP);
    } else if (key === 'c') {
      this.switchSides();
    }
  }
}
