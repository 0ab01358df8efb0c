import type { Monitor } from '../../core/monitor/monitor.js';
import { LineEditor } from './line-editor.js';

const CTRL_A = 1;

const KEY_HELP = `
C-a h    print this help
C-a x    exit the emulator
C-a c    switch between console and monitor
C-a C-a  send C-a to the guest
`;

/** Deals keys to the guest or the monitor, as QEMU's Ctrl-A sequences direct. */
export class Multiplexer {
  private escaped = false;
  private inMonitor = false;
  private greeted = false;
  private readonly editor: LineEditor;

  constructor(
    private readonly monitor: Monitor,
    private readonly print: (text: string) => void,
  ) {
    this.editor = new LineEditor('(qemu) ', print, (line) => print(monitor.execute(line)));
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

  private command(key: string): void {
    if (key === 'x') {
      this.print('QEMU: Terminated\n');
      this.monitor.control.quit();
    } else if (key === 'h' || key === '?') {
      this.print(KEY_HELP);
    } else if (key === 'c') {
      this.inMonitor = !this.inMonitor;
      this.print(this.greeted ? '\n' : "xv6lab monitor - type 'help' for the commands\n");
      this.greeted = true;
      if (this.inMonitor) this.editor.show();
    }
  }
}
