// Where the value in each register and in each byte of the stack came from, for one kernel entry.
import type { Call, KernelEntry, Source, Write } from './kernel-entry.js';

/** The instruction that made a value, however often it has been moved since, and the call that last returned it. */
export interface Origin {
  pc: number;
  call?: Call;
}

export const NO_SOURCES: readonly Source[] = [];
const MOST_SOURCES = 6;

export class Shadow {
  readonly registers = new Array<readonly Source[]>(32).fill(NO_SOURCES);
  readonly origins: (Origin | undefined)[] = [];
  /** For a register that holds just what it loaded from the stack: the writes behind each byte. */
  readonly stackCopies: ((Write | undefined)[] | undefined)[] = [];
  readonly stack = new Map<number, Write>();
  /** For the registers that were saved on the stack, by address. */
  readonly savedOrigins = new Map<number, Origin | undefined>();
  /** For each open call, where it returns to. */
  readonly returns: { address: number; sp: number }[] = [];
  instructions = 0;
  /** An interrupt's handler is running on the entry's stack. */
  isInterrupted = false;

  constructor(readonly entry: KernelEntry) {}

  set(register: number, sources: readonly Source[], origin?: Origin): void {
    if (register === 0) return;
    this.registers[register] = sources;
    this.origins[register] = origin;
    this.stackCopies[register] = undefined;
  }

  /** The sources of an instruction's two operands. An immediate has none. */
  operands(first: number, second: number): readonly Source[] {
    return union(this.registers[first], this.registers[second] ?? NO_SOURCES);
  }
}

export function union(a: readonly Source[], b: readonly Source[]): readonly Source[] {
  if (a === b || b.length === 0) return a;
  return a.length === 0 ? b : [...new Set([...a, ...b])].slice(-MOST_SOURCES);
}
