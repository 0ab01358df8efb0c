import { describeCause, MODE_NAMES } from '../cpu/cause-names.js';
import type { Hart } from '../cpu/hart.js';
import { Cause, Mode } from '../cpu/privileged.js';
import { A7, PC, Slot } from '../cpu/state.js';
import { hex } from '../hex.js';
import { BUDGET_AT, CALL_NOTES, CallNoteField } from '../layout.js';
import type { Machine } from '../machine.js';

export const TRAPS_KEPT = CALL_NOTES;

/** An entry's 64-bit fields. DETAIL is the trap value, or for a call its number. */
const Field = { STEP: 0, HART: 1, FROM: 2, TO: 3, CAUSE: 4, PC: 5, DETAIL: 6 } as const;
const FIELDS = 7;

const isCall = (code: number): boolean => code >= Cause.USER_ECALL && code <= Cause.MACHINE_ECALL;

/** The latest entries, as 32-bit halves and not BigInts, because every trap comes through here and must not allocate. */
class Ring {
  constructor(
    private readonly words = new Int32Array(TRAPS_KEPT * FIELDS * 2),
    private count = 0,
  ) {}

  add(step: number, hart: Hart, fromMode: number, causeSlot: number, detailSlot: number): void {
    const at = this.begin(step, hart, fromMode, hart.mode);
    this.copyIn(at + Field.CAUSE, hart.words, causeSlot * 2);
    this.copyIn(at + Field.PC, hart.words, PC * 2);
    this.copyIn(at + Field.DETAIL, hart.words, detailSlot * 2);
  }

  /** Adds a system call from the note that translated code left in `memory`. */
  addCall(step: number, hart: Hart, memory: Int32Array, note: number): void {
    const at = this.begin(step, hart, Mode.USER, Mode.SUPERVISOR);
    this.set(at + Field.CAUSE, Cause.USER_ECALL, 0);
    this.copyIn(at + Field.PC, memory, note + (CallNoteField.PC >> 2));
    this.copyIn(at + Field.DETAIL, memory, note + (CallNoteField.NUMBER >> 2));
  }

  /** Oldest first. */
  latest(wanted: number): BigUint64Array[] {
    const length = Math.min(wanted, this.count, TRAPS_KEPT);
    const fields = new BigUint64Array(this.words.buffer);
    return Array.from({ length }, (_, i) => fields.subarray(((this.count - length + i) % TRAPS_KEPT) * FIELDS));
  }

  copy(): Ring {
    return new Ring(this.words.slice(), this.count);
  }

  /** Returns the new entry's first field. */
  private begin(step: number, hart: Hart, fromMode: number, toMode: number): number {
    const at = (this.count++ % TRAPS_KEPT) * FIELDS;
    this.set(at + Field.STEP, step, step / 2 ** 32);
    this.set(at + Field.HART, hart.id, 0);
    this.set(at + Field.FROM, fromMode, 0);
    this.set(at + Field.TO, toMode, 0);
    return at;
  }

  private copyIn(field: number, source: Int32Array, word: number): void {
    this.set(field, source[word], source[word + 1]);
  }

  private set(field: number, low: number, high: number): void {
    this.words[field * 2] = low;
    this.words[field * 2 + 1] = high;
  }
}

function describe(entry: BigUint64Array): string {
  const [cause, detail] = [entry[Field.CAUSE], entry[Field.DETAIL]];
  const [from, to] = [Number(entry[Field.FROM]), Number(entry[Field.TO])];
  const prefix = to === Mode.MACHINE ? 'm' : 's';
  const isInterrupt = BigInt.asIntN(64, cause) < 0n;
  const value = isCall(Number(cause)) ? `, a7 ${detail}` : `, ${prefix}tval 0x${hex(detail)}`;
  return (
    `step ${entry[Field.STEP]}, hart ${entry[Field.HART]}, ${MODE_NAMES[from]} pc 0x${hex(entry[Field.PC])}: ` +
    `${describeCause(cause)} (${prefix}cause 0x${hex(cause)}${isInterrupt ? '' : value})`
  );
}

/** The latest traps of a machine. Faults are also kept apart, since interrupts and calls soon crowd them out. */
export class TrapLog {
  private rings = { traps: new Ring(), faults: new Ring() };

  constructor(machine: Machine) {
    const { words } = machine.ram;
    machine.onTranslatedCall.add((hart, note) => {
      const stepsSince = words[note + (CallNoteField.BUDGET >> 2)] - words[BUDGET_AT >> 2];
      this.rings.traps.addCall(machine.steps - stepsSince, hart, words, note);
    });
    machine.onInterpretedTrap.add((hart, fromMode) => {
      const inMachine = hart.mode === Mode.MACHINE;
      const cause = inMachine ? Slot.MCAUSE : Slot.SCAUSE;
      const value = inMachine ? Slot.MTVAL : Slot.STVAL;
      const isFault = hart.words[cause * 2 + 1] === 0 && !isCall(hart.words[cause * 2]);
      this.rings.traps.add(machine.steps, hart, fromMode, cause, isFault ? value : A7);
      if (isFault) this.rings.faults.add(machine.steps, hart, fromMode, cause, value);
    });
  }

  /** One line each, oldest first. */
  describe(kind: 'traps' | 'faults', count: number): string[] {
    return this.rings[kind].latest(count).map(describe);
  }

  save(): unknown {
    return { traps: this.rings.traps.copy(), faults: this.rings.faults.copy() };
  }

  restore(state: unknown): void {
    const { traps, faults } = state as TrapLog['rings'];
    this.rings = { traps: traps.copy(), faults: faults.copy() };
  }
}
