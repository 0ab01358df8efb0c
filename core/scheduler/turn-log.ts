// The turns of a run, as a version 3 recording holds them: every choice of the policy, and where inputs fell among them.
// An entry is two or three unsigned LEB128 numbers (DWARF 5, section 7.6): the steps since the entry before, a code,
// and for a turn its steps per tick. The code has the kind in bits 0 and 1, the idleness in 2 and 3, and then the hart.
import type { Idleness, Turn } from './policy.js';

export const EntryKind = {
  /** An input or a reset took effect. */
  CHANGE: 0,
  /** The turn before is over, and no hart can run. */
  IDLE: 1,
  /** The turn before is over, and another begins. */
  TURN: 2,
} as const;

export interface TurnEntry {
  readonly kind: number;
  /** `Machine.steps` at the entry. */
  readonly step: number;
  /** How the hart that ran last was left. It is only for showing. */
  readonly idleness: Idleness | undefined;
  readonly hart: number;
  readonly stepsPerTick: number;
  /** The offset of the entry that follows. */
  readonly end: number;
}

export interface TurnLogState {
  readonly chunks: readonly Uint8Array[];
  readonly lastStep: number;
}

const IDLENESS: readonly (Idleness | undefined)[] = [undefined, 'parked', 'spinning'];
const BUFFER_BYTES = 1 << 16;
/** Seven groups of seven bits stay exact in a double. */
const MOST_NUMBER_BYTES = 7;

/** Writes entries. */
export class TurnLog {
  /** Never changed in place, so that saved states can share them. */
  private chunks: readonly Uint8Array[] = [];
  private readonly buffer = new Uint8Array(BUFFER_BYTES);
  private length = 0;
  private lastStep = 0;

  addChange(step: number): void {
    this.add(step, EntryKind.CHANGE);
  }

  addChoice(step: number, turn: Turn | undefined, idleness: Idleness | undefined): void {
    const kind = turn ? EntryKind.TURN : EntryKind.IDLE;
    this.add(step, kind | (IDLENESS.indexOf(idleness) << 2) | ((turn?.hart ?? 0) << 4));
    if (turn) this.addNumber(turn.stepsPerTick);
  }

  /** The log so far in pieces, closed by a change at the step where the run ends. Logging can go on. */
  piecesUpTo(step: number): readonly Uint8Array[] {
    const before = this.save();
    this.addChange(step);
    const { chunks } = this.save();
    this.restore(before);
    return chunks;
  }

  save(): TurnLogState {
    this.flush();
    return { chunks: this.chunks, lastStep: this.lastStep };
  }

  restore({ chunks, lastStep }: TurnLogState): void {
    [this.chunks, this.length, this.lastStep] = [chunks, 0, lastStep];
  }

  private add(step: number, code: number): void {
    this.addNumber(step - this.lastStep);
    this.addNumber(code);
    this.lastStep = step;
  }

  private addNumber(value: number): void {
    if (this.length + MOST_NUMBER_BYTES > BUFFER_BYTES) this.flush();
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.buffer[this.length++] = rest | 0x80;
    this.buffer[this.length++] = rest;
  }

  private flush(): void {
    if (this.length > 0) this.chunks = [...this.chunks, this.buffer.slice(0, this.length)];
    this.length = 0;
  }
}

/** The entry after `previous`, or the first without it. Undefined at the end; a RangeError if the log is cut short. */
export function readEntry(log: Uint8Array, previous?: TurnEntry): TurnEntry | undefined {
  let offset = previous?.end ?? 0;
  if (offset === log.length) return undefined;
  const readNumber = (): number => {
    for (let value = 0, scale = 1, count = 0; count < MOST_NUMBER_BYTES && offset < log.length; count++) {
      value += (log[offset] & 0x7f) * scale;
      if (log[offset++] < 0x80) return value;
      scale *= 0x80;
    }
    throw new RangeError('a number in the turn log does not end');
  };
  const step = (previous?.step ?? 0) + readNumber();
  const code = readNumber();
  const kind = code & 3;
  const stepsPerTick = kind === EntryKind.TURN ? readNumber() : 0;
  return { kind, step, idleness: IDLENESS[(code >> 2) & 3], hart: Math.floor(code / 16), stepsPerTick, end: offset };
}
