// One command's share of the console, and what can be read from it.
import type { Machine } from '../../core/machine.js';

const PROMPT = '$ ';
const PANIC = 'panic: ';

/** Room after a panic's line for a backtrace, or for another hart's last words. */
const PANIC_TAIL = 512;

const bytesOf = (letters: string): Buffer => Buffer.from(letters, 'latin1');

export class Exchange {
  /** One letter for each byte. */
  printed = '';
  sawPrompt = false;
  /** When the guest last printed, or else when the exchange began. */
  lastOutput: { steps: number; ticks: number };
  /** The step at which the last line ended. */
  lastLineStep: number;
  private tail = '';
  private lastPanic: { offset: number; step: number } | undefined;
  /** How much of the start is the console's echo of what was typed. */
  private echoed = 0;
  private untaken = '';

  /** `typed` has one letter for each byte. */
  constructor(
    private readonly machine: Machine,
    private readonly typed = '',
  ) {
    this.lastOutput = { steps: machine.steps, ticks: machine.clock.now };
    this.lastLineStep = machine.steps;
  }

  get endsInPrompt(): boolean {
    return this.tail.endsWith(PROMPT);
  }

  /** The panic that the output ends with, if it does. */
  get panic(): { line: string; step: number } | undefined {
    const { lastPanic, printed } = this;
    if (!lastPanic || printed.length - lastPanic.offset > PANIC_TAIL) return undefined;
    return { line: bytesOf(printed.slice(lastPanic.offset).split('\n')[0]).toString(), step: lastPanic.step };
  }

  add(byte: number): void {
    const { steps, clock } = this.machine;
    const letter = String.fromCharCode(byte);
    const isEcho = this.echoed === this.printed.length && letter === this.typed[this.echoed];
    this.printed += letter;
    this.lastOutput = { steps, ticks: clock.now };
    if (isEcho) {
      this.echoed++;
      return;
    }
    this.untaken += letter;
    this.tail = (this.tail + letter).slice(-PANIC.length);
    this.sawPrompt ||= this.endsInPrompt;
    if (letter === '\n') this.lastLineStep = steps;
    if (this.tail === PANIC) this.lastPanic = { offset: this.printed.length - PANIC.length, step: steps };
  }

  /** The output since the last call, without the echo. What may be the next prompt is held back, unless `all`. */
  take(all: boolean): Uint8Array {
    const held = all ? '' : (/\$ ?$/.exec(this.untaken.slice(-PROMPT.length))?.[0] ?? '');
    const taken = this.untaken.slice(0, this.untaken.length - held.length);
    this.untaken = held;
    return bytesOf(taken);
  }
}
