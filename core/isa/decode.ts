// From bits to an instruction (Unprivileged ISA, "RV32/64G Instruction Set Listings").
import { IMMEDIATE } from '../cpu/state.js';
import { illegalInstruction } from '../cpu/traps.js';
import { HASH_MULTIPLIER } from '../layout.js';
import { COMPRESSED_FORMS } from './compressed.js';
import { FIELDS, type ImmediateLayout, readImmediate } from './fields.js';
import { type Instruction, type Operation, operation } from './instruction.js';
import { OPERATIONS, operationNamed } from './table.js';

const ILLEGAL = operation('illegal', 'none', '0000000', (_x, { bits }) => {
  throw illegalInstruction(bits);
});

const OPCODE_MASK = 0x7f;
const BY_OPCODE: Operation[][] = Array.from({ length: OPCODE_MASK + 1 }, () => []);
for (const operation of OPERATIONS) BY_OPCODE[operation.match & OPCODE_MASK].push(operation);

export const isCompressed = (bits: number): boolean => (bits & 3) !== 3;

function build(operation: Operation, bits: number, registers: number[], immediate?: ImmediateLayout): Instruction {
  const fields = FIELDS[operation.format];
  return {
    operation,
    bits: bits | 0,
    length: isCompressed(bits) ? 2 : 4,
    rd: fields.rd ? registers[0] : 0,
    rs1: fields.rs1 ? registers[1] : 0,
    rs2: fields.rs2 ? registers[2] : IMMEDIATE,
    imm: immediate ? BigInt(readImmediate(immediate, bits)) : 0n,
    mayEndRegion: operation.translation.kind === 'interpreted' || operation.translation.kind === 'csr',
  };
}

function decodeAfresh(bits: number): Instruction {
  const matches = ({ mask, match }: { mask: number; match: number }): boolean => (bits & mask) === match;
  if (!isCompressed(bits)) {
    const found = BY_OPCODE[bits & OPCODE_MASK].find(matches) ?? ILLEGAL;
    return build(found, bits, [(bits >> 7) & 31, (bits >> 15) & 31, (bits >> 20) & 31], FIELDS[found.format].immediate);
  }
  const form = COMPRESSED_FORMS.find(matches);
  if (!form?.expandsTo) return build(ILLEGAL, bits, []);
  return build(operationNamed(form.expandsTo), bits, [form.rd(bits), form.rs1(bits), form.rs2(bits)], form.immediate);
}

// A cache of decoded instructions. It is keyed by the bits alone, so rewritten code never makes it stale.
const CACHE_BITS = 15;
const cache: Instruction[] = new Array(1 << CACHE_BITS).fill(decodeAfresh(0));

/** `bits` is a signed 32-bit word, or a compressed instruction with zeros above it. */
export function decode(bits: number): Instruction {
  const index = Math.imul(bits, HASH_MULTIPLIER) >>> (32 - CACHE_BITS);
  if (cache[index].bits !== bits) cache[index] = decodeAfresh(bits);
  return cache[index];
}
