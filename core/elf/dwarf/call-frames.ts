// At each instruction, where the caller's stack pointer and saved registers are. The rules are in `.debug_frame` (DWARF 5,
// section 6.4), or in its variant `.eh_frame` (Linux Standard Base Core 5.0, section 10.6).
import { readLittleEndian } from '../../bytes.js';
import { forEachUnit, Reader, type Sections, unlessDamaged } from './reader.js';

/** The caller's stack pointer is `register` plus `offset`. Each `saved` register is at an offset from that. */
export interface FrameRule {
  register: number;
  offset: number;
  saved: Map<number, number>;
}

/** A common information entry (CIE): what the descriptions of many functions share. */
interface CommonEntry {
  codeScale: number;
  dataScale: number;
  /** How its descriptions store addresses: a DW_EH_PE code. */
  encoding: number;
  /** Its descriptions carry a block of extra data. */
  isAugmented: boolean;
  program: Uint8Array;
}

/** A frame description entry (FDE): the rules of one function. */
interface Description {
  start: number;
  end: number;
  common: CommonEntry;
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
  UNDEFINED: 7,
  SAME_VALUE: 8,
  REMEMBER_STATE: 10,
  RESTORE_STATE: 11,
  DEF_CFA: 12,
  DEF_CFA_REGISTER: 13,
  DEF_CFA_OFFSET: 14,
  OFFSET_EXTENDED_SF: 17,
} as const;

const Encoding = { ABSOLUTE: 0, SIZE_MASK: 7, SIGNED: 8, RELATIVE_MASK: 0x70, PC_RELATIVE: 0x10 } as const;
const POINTER_SIZES: Record<number, number | undefined> = { 0: 8, 2: 2, 3: 4, 4: 8 };

/** `sectionAddress` is where the reader's section is loaded. Without it, the value is a length and not an address. */
function readPointer(reader: Reader, encoding: number, sectionAddress?: number): number {
  const size = POINTER_SIZES[encoding & Encoding.SIZE_MASK];
  if (!size) throw new RangeError(`unknown pointer encoding ${encoding}`);
  const isRelative = sectionAddress !== undefined && (encoding & Encoding.RELATIVE_MASK) === Encoding.PC_RELATIVE;
  const base = isRelative ? sectionAddress + reader.at : 0;
  const stored = readLittleEndian(reader.block(size));
  return base + Number(encoding & Encoding.SIGNED || isRelative ? BigInt.asIntN(8 * size, stored) : stored);
}

const rest = (reader: Reader): Uint8Array => reader.bytes.subarray(reader.at);

function readCommonEntry(reader: Reader): CommonEntry | undefined {
  const [version, augmentation] = [reader.byte(), reader.string()];
  const isAugmented = augmentation.startsWith('z');
  if (augmentation !== '' && !isAugmented) return undefined;
  if (version >= 4) reader.block(2);
  const [codeScale, dataScale] = [reader.uleb(), reader.sleb(), reader.uleb()];
  const data = new Reader(reader.block(isAugmented ? reader.uleb() : 0));
  let encoding: number = Encoding.ABSOLUTE;
  // Each letter announces a field. Only R matters here; L and P are for exceptions.
  for (const letter of augmentation) {
    if (letter === 'R') encoding = data.byte();
    else if (letter === 'L') data.byte();
    else if (letter === 'P') readPointer(data, data.byte());
  }
  return { codeScale, dataScale, encoding, isAugmented, program: rest(reader) };
}

export class CallFrames {
  private readonly descriptions: Description[] = [];

  /** `ehFrameAddress` is where `.eh_frame` is loaded. */
  constructor(sections: Sections, ehFrameAddress: number) {
    this.readSection(sections('.debug_frame'));
    this.readSection(sections('.eh_frame'), ehFrameAddress);
  }

  ruleAt(address: number): FrameRule | undefined {
    const description = this.descriptions.find(({ start, end }) => address >= start && address < end);
    return description && unlessDamaged(() => evaluate(description, address));
  }

  private readSection(bytes: Uint8Array, ehFrameAddress?: number): void {
    const commons = new Map<number, CommonEntry | undefined>();
    const isEhFrame = ehFrameAddress !== undefined;
    forEachUnit(bytes, (reader, offset) => {
      // In `.eh_frame`, a description names its common entry by the distance back to it, and zero marks such an entry.
      const [idAt, id] = [reader.at, reader.offset()];
      if (isEhFrame ? id === 0 : id >= 0xffff_ffff) {
        commons.set(offset, readCommonEntry(reader));
        return;
      }
      const common = commons.get(isEhFrame ? idAt - id : id);
      if (!common) return;
      const start = readPointer(reader, common.encoding, ehFrameAddress);
      const end = start + readPointer(reader, common.encoding);
      if (common.isAugmented) reader.block(reader.uleb());
      this.descriptions.push({ start, end, common, program: rest(reader) });
    });
  }
}

/** Undefined for a function that needs a rule which GCC and clang do not emit for RISC-V. */
function evaluate(description: Description, address: number): FrameRule | undefined {
  const { common } = description;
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
      else if (op === Op.RESTORE_EXTENDED || op === Op.UNDEFINED || op === Op.SAME_VALUE)
        rule.saved.delete(reader.uleb());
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
