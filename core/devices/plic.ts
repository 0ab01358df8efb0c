// The PLIC: RISC-V Platform-Level Interrupt Controller Specification 1.0, with the memory map of its chapter 3.
import type { Hart } from '../cpu/hart.js';
import { Interrupt } from '../cpu/privileged.js';
import type { Device, InterruptLine } from './device.js';

export const PLIC_SOURCES = 96;
const SOURCE_WORDS = PLIC_SOURCES / 32;
const PRIORITY_MASK = 7;

const PENDING = 0x1000;
const ENABLE = 0x2000;
const ENABLE_STRIDE = 0x80;
const CONTEXT = 0x20_0000;
const CONTEXT_STRIDE = 0x1000;
const THRESHOLD = 0;
const CLAIM = 4;

interface PlicState {
  priorities: number[];
  pending: number[];
  claimed: number[];
  /** Two for each hart: machine, then supervisor. */
  contexts: { enabled: number[]; threshold: number }[];
}

const zeros = (length: number): number[] => new Array(length).fill(0);

function setBit(words: number[], index: number, on: boolean): void {
  words[index >> 5] = on ? words[index >> 5] | (1 << index) : words[index >> 5] & ~(1 << index);
}

/** The platform-level interrupt controller. */
export class Plic implements Device<PlicState> {
  state: PlicState;

  constructor(private readonly harts: readonly Hart[]) {
    this.state = this.freshState();
  }

  /**
   * As on QEMU, a source becomes pending each time its device reports a raised line, not for as long as the line stays
   * raised. Drivers that never acknowledge the UART's transmit interrupt depend on this. Only a claim takes it back.
   */
  line(source: number): InterruptLine {
    return (raised) => {
      if (!raised || (this.state.pending[source >> 5] >> source) & 1) return;
      setBit(this.state.pending, source, true);
      this.update();
    };
  }

  reset(): void {
    this.state = this.freshState();
    this.update();
  }

  accepts(offset: number, size: number): boolean {
    return size === 4 && offset % 4 === 0;
  }

  read(offset: number): bigint {
    return BigInt(this.readWord(offset) ?? 0);
  }

  write(offset: number, _size: number, wide: bigint): void {
    const { priorities, claimed, contexts } = this.state;
    const value = Number(BigInt.asUintN(32, wide));
    if (offset < PENDING) {
      if (offset >= 4 && offset >> 2 < PLIC_SOURCES) priorities[offset >> 2] = value & PRIORITY_MASK;
    } else if (offset >= CONTEXT) {
      const context = contexts[Math.floor((offset - CONTEXT) / CONTEXT_STRIDE)];
      if (context && offset % CONTEXT_STRIDE === THRESHOLD) context.threshold = value & PRIORITY_MASK;
      if (context && offset % CONTEXT_STRIDE === CLAIM && value < PLIC_SOURCES) setBit(claimed, value, false);
    } else if (offset >= ENABLE) {
      const context = contexts[Math.floor((offset - ENABLE) / ENABLE_STRIDE)];
      const word = (offset % ENABLE_STRIDE) >> 2;
      if (context && word < SOURCE_WORDS) context.enabled[word] = value | 0;
    }
    this.update();
  }

  private readWord(offset: number): number | undefined {
    const { priorities, pending, contexts } = this.state;
    if (offset < PENDING) return priorities[offset >> 2];
    if (offset < ENABLE) return pending[(offset - PENDING) >> 2];
    if (offset < CONTEXT) {
      return contexts[Math.floor((offset - ENABLE) / ENABLE_STRIDE)]?.enabled[(offset % ENABLE_STRIDE) >> 2];
    }
    const context = Math.floor((offset - CONTEXT) / CONTEXT_STRIDE);
    if (context >= contexts.length) return undefined;
    if (offset % CONTEXT_STRIDE === THRESHOLD) return contexts[context].threshold;
    return offset % CONTEXT_STRIDE === CLAIM ? this.claim(context) : undefined;
  }

  private claim(context: number): number {
    const source = this.bestSource(context);
    if (source !== 0) {
      setBit(this.state.pending, source, false);
      setBit(this.state.claimed, source, true);
      this.update();
    }
    return source;
  }

  private bestSource(context: number): number {
    const { priorities, pending, claimed, contexts } = this.state;
    const { enabled, threshold } = contexts[context];
    let best = 0;
    let bestPriority = threshold;
    for (let word = 0; word < SOURCE_WORDS; word++) {
      for (let ready = pending[word] & ~claimed[word] & enabled[word]; ready !== 0; ready &= ready - 1) {
        const source = 32 * word + 31 - Math.clz32(ready & -ready);
        if (priorities[source] <= bestPriority) continue;
        best = source;
        bestPriority = priorities[source];
      }
    }
    return best;
  }

  private update(): void {
    for (const hart of this.harts) {
      hart.setInterruptLine(Interrupt.MEI, this.bestSource(2 * hart.id) !== 0);
      hart.setInterruptLine(Interrupt.SEI, this.bestSource(2 * hart.id + 1) !== 0);
    }
  }

  private freshState(): PlicState {
    return {
      priorities: zeros(PLIC_SOURCES),
      pending: zeros(SOURCE_WORDS),
      claimed: zeros(SOURCE_WORDS),
      contexts: Array.from({ length: 2 * this.harts.length }, () => ({ enabled: zeros(SOURCE_WORDS), threshold: 0 })),
    };
  }
}
