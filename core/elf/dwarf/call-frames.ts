// `.debug_frame`: at each instruction, where the caller's stack pointer and saved registers are.
import { forEachUnit, Reader, type Sections, unlessDamaged } from './reader.js';

/** The caller's stack pointer is `register` plus `offset`. Each `saved` register is at an offset from that. */
export interface FrameRule {
  register: number;
  offset: number;
  saved: Map<number, number>;
}

interface Common {
  codeScale: number;
  dataScale: number;
  program: Uint8Array;
}

interface Description {
  start: number;
  end: number;
  commonAt: number;
  program: Uint8Array;
}

/** These three keep an operand in their low six bits. */
const Packed = { ADVANCE_LOC: 1, OFFSET: 2, RESTORE: 3 } as const;
const Op = {
  NOP: 0,
  SET_LOC: 1,
  ADVANCE_LOC1: 2,
  ADVANCE_LOC4: 4,
  OFFSET_EXTENDED: 5,
  RESTORE_EXTENDED: 6,
  SAME_VALUE: 8,
  REMEMBER_STATE: 10,
  RESTORE_STATE: 11,
  DEF_CFA: 12,
  DEF_CFA_REGISTER: 13,
  DEF_CFA_OFFSET: 14,
  OFFSET_EXTENDED_SF: 17,
} as const;

export class CallFrames {
  private readonly commons = new Map<number, Common>();
  private readonly descriptions: Description[] = [];

  constructor(sections: Sections) {
    forEachUnit(sections('.debug_frame'), (reader, offset) => {
      const rest = (): Uint8Array => reader.bytes.subarray(reader.at);
      const commonAt = reader.offset();
      if (commonAt < 0xffff_ffff) {
        const start = reader.unsigned(8);
        this.descriptions.push({ start, end: start + reader.unsigned(8), commonAt, program: rest() });
        return;
      }
      const version = reader.byte();
      if (reader.string() !== '') return;
      if (version >= 4) reader.block(2);
      const [codeScale, dataScale] = [reader.uleb(), reader.sleb(), reader.uleb()];
      this.commons.set(offset, { codeScale, dataScale, program: rest() });
    });
  }

  ruleAt(address: number): FrameRule | undefined {
    const description = this.descriptions.find(({ start, end }) => address >= start && address < end);
    const common = description && this.commons.get(description.commonAt);
    return common && unlessDamaged(() => evaluate(common, description, address));
  }
}

/** Undefined for a function that needs a rule which GCC does not emit for RISC-V. */
function evaluate(common: Common, description: Description, address: number): FrameRule | undefined {
  const { codeScale, dataScale } = common;
  const remembered: FrameRule[] = [];
  let rule: FrameRule = { register: 0, offset: 0, saved: new Map() };
  let location = description.start;
  for (const reader of [new Reader(common.program), new Reader(description.program)]) {
    while (!reader.atEnd && location <= address) {
      const op = reader.byte();
      if (op >> 6 === Packed.ADVANCE_LOC) location += (op & 63) * codeScale;
      else if (op >> 6 === Packed.OFFSET) rule.saved.set(op & 63, reader.uleb() * dataScale);
      else if (op >> 6 === Packed.RESTORE) rule.saved.delete(op & 63);
      else if (op === Op.SET_LOC) location = reader.unsigned(8);
      else if (op >= Op.ADVANCE_LOC1 && op <= Op.ADVANCE_LOC4) {
        location += reader.unsigned(1 << (op - Op.ADVANCE_LOC1)) * codeScale;
      } else if (op === Op.OFFSET_EXTENDED) rule.saved.set(reader.uleb(), reader.uleb() * dataScale);
      else if (op === Op.OFFSET_EXTENDED_SF) rule.saved.set(reader.uleb(), reader.sleb() * dataScale);
      else if (op === Op.RESTORE_EXTENDED || op === Op.SAME_VALUE) rule.saved.delete(reader.uleb());
      else if (op === Op.REMEMBER_STATE) remembered.push(structuredClone(rule));
      else if (op === Op.RESTORE_STATE) rule = remembered.pop() ?? rule;
      else if (op === Op.DEF_CFA) [rule.register, rule.offset] = [reader.uleb(), reader.uleb()];
      else if (op === Op.DEF_CFA_REGISTER) rule.register = reader.uleb();
      else if (op === Op.DEF_CFA_OFFSET) rule.offset = reader.uleb();
      else if (op !== Op.NOP) return undefined;
    }
  }
  return rule;
}
