// Hand-assembled guests: a list of instructions with labels, and the ELF file around them.
import { REGISTER_NAMES } from '../../core/cpu/state.js';
import { assemble } from '../../core/isa/assemble.js';
import { RAM_BASE } from '../../core/layout.js';

/** Register numbers by ABI name. */
export const R = Object.fromEntries(REGISTER_NAMES.map((name, number) => [name, number]));

export class AssembledProgram {
  private items = [];
  private labels = new Map();
  /** The address of the next instruction. */
  here;

  constructor(readonly origin = RAM_BASE) {
    this.here = origin;
  }

  /** `operands` may be a function of the instruction's address, called once all labels are known. */
  op(name, operands = {}) {
    return this.add(4, (at) => assemble(name, typeof operands === 'function' ? operands(at) : operands));
  }

  /** An encoded instruction of either length. */
  raw(bits) {
    return this.add((bits & 3) === 3 ? 4 : 2, () => bits);
  }

  label(name) {
    this.labels.set(name, this.here);
    return this;
  }

  addressOf(name) {
    if (!this.labels.has(name)) throw new Error(`no label ${name}`);
    return this.labels.get(name);
  }

  /** A branch or `jal` to a label. */
  to(name, label, operands = {}) {
    return this.op(name, (at) => ({ ...operands, imm: this.addressOf(label) - at }));
  }

  /** `auipc` and then `second`, which together reach a label. */
  relative(second, label, rd, through = rd) {
    const from = this.here;
    const distance = () => this.addressOf(label) - from;
    this.op('auipc', () => ({ rd: through, imm: distance() + 0x800 }));
    return this.op(second, () => ({ rd, rs1: through, imm: distance() }));
  }

  la(rd, label) {
    return this.relative('addi', label, rd);
  }

  /** Loads any 64-bit value. */
  li(rd, wanted) {
    const value = BigInt.asIntN(64, BigInt(wanted));
    const low = Number(BigInt.asIntN(12, value));
    if (value === BigInt(low)) return this.op('addi', { rd, imm: low });
    if (value === BigInt.asIntN(32, value)) {
      return this.op('lui', { rd, imm: Number(value) - low }).op('addiw', { rd, rs1: rd, imm: low });
    }
    return this.li(rd, (value - BigInt(low)) >> 12n)
      .op('slli', { rd, rs1: rd, imm: 12 })
      .op('addi', { rd, rs1: rd, imm: low });
  }

  bytes() {
    const bytes = Buffer.alloc(this.here - this.origin);
    for (const { at, length, encode } of this.items) bytes.writeUIntLE(encode(at) >>> 0, at - this.origin, length);
    return bytes;
  }

  elf() {
    return buildElf([{ address: this.origin, bytes: this.bytes() }]);
  }

  private add(length, encode) {
    this.items.push({ at: this.here, length, encode });
    this.here += length;
    return this;
  }
}

/** An executable with the given `{ address, bytes }` segments, entered at the start of RAM. */
export function buildElf(segments) {
  const head = Buffer.alloc(64 + 56 * segments.length);
  head.set([0x7f, 0x45, 0x4c, 0x46, 2, 1, 1]);
  head.writeUInt16LE(2, 16);
  head.writeUInt16LE(243, 18);
  head.writeUInt32LE(1, 20);
  head.writeBigUInt64LE(BigInt(RAM_BASE), 24);
  head.writeBigUInt64LE(64n, 32);
  head.writeUInt16LE(64, 52);
  head.writeUInt16LE(56, 54);
  head.writeUInt16LE(segments.length, 56);
  let offset = head.length;
  for (const [index, { address, bytes }] of segments.entries()) {
    const at = 64 + 56 * index;
    head.writeUInt32LE(1, at);
    head.writeUInt32LE(7, at + 4);
    for (const [i, field] of [offset, address, address, bytes.length, bytes.length, 1].entries()) {
      head.writeBigUInt64LE(BigInt(field), at + 8 + 8 * i);
    }
    offset += bytes.length;
  }
  return Buffer.concat([head, ...segments.map(({ bytes }) => bytes)]);
}
