import { HASH_MULTIPLIER, PROFILE_AT, PROFILE_ENTRIES, PROFILE_ENTRY_BYTES } from '../layout.js';
import type { Code } from '../wasm/code.js';
import { i32 } from '../wasm/ops.js';

/**
 * Starts of a block before it is translated, which costs about as much as interpreting it this many times. The number
 * is prime, so that blocks which share an entry and run by turns each get to be the one that reaches it.
 */
export const HOT = 2503;

/** Byte offsets of an entry's two 16-bit fields. */
export const ProfileField = { SEEN: 0, HEAT: 2 } as const;
/** In SEEN: there is, or once was, a breakpoint here. The other bits are those of `seenBit`. */
export const MAY_BREAK = 0x8000;
/** In HEAT, above the count: a region was made here, which another address space may use too. */
const HAS_REGION = 0x8000;

/** How far an address's top four bits move down into its index. That keeps a kernel apart from programs. */
const FOLD = 12;
const PLACE_MASK = (PROFILE_ENTRIES - 1) << 1;

/** The bit of SEEN that an instruction sets. Programs share addresses, so it depends on the instruction's bits. */
export const seenBit = (bits: number): number => 1 << ((Math.imul(bits, HASH_MULTIPLIER) >>> 16) % 15);

const offsetOf = (low: number): number =>
  ((low ^ ((low >>> 28) << (28 - FOLD))) & PLACE_MASK) * (PROFILE_ENTRY_BYTES / 2);

/** The same as `offsetOf`, from PROFILE_AT. */
export function emitProfileOffset(low: Code): Code {
  const top = i32.shl(i32.shr_u(low, i32.const(28)), i32.const(28 - FOLD));
  return i32.mul(i32.and(i32.xor(low, top), i32.const(PLACE_MASK)), i32.const(PROFILE_ENTRY_BYTES / 2));
}

const fieldAt = (low: number, field: number): number => (offsetOf(low) + field) >> 1;

/** What the interpreters have seen run, by address. It steers what is translated, and never what the guest does. */
export class Profile {
  private readonly fields: Uint16Array;

  /** A block is hot at its `threshold`th start. With 0, all code counts as executed too. */
  constructor(
    memory: WebAssembly.Memory,
    readonly threshold: number,
  ) {
    this.fields = new Uint16Array(memory.buffer, PROFILE_AT, (PROFILE_ENTRIES * PROFILE_ENTRY_BYTES) / 2);
  }

  markExecuted(low: number, bits: number): void {
    this.fields[fieldAt(low, ProfileField.SEEN)] |= seenBit(bits);
  }

  wasExecuted(low: number, bits: number): boolean {
    return this.threshold === 0 || (this.fields[fieldAt(low, ProfileField.SEEN)] & seenBit(bits)) !== 0;
  }

  markBreakpoint(low: number): void {
    this.fields[fieldAt(low, ProfileField.SEEN)] |= MAY_BREAK;
  }

  markRegion(low: number, exists: boolean): void {
    this.fields[fieldAt(low, ProfileField.HEAT)] = exists ? HAS_REGION : 0;
  }

  /** Starts a block's count again. */
  cool(low: number): void {
    this.fields[fieldAt(low, ProfileField.HEAT)] &= HAS_REGION;
  }

  /** Makes a block that was just cooled hot again after a few more starts. False if all code counts as hot. */
  askAgainSoon(low: number): boolean {
    this.fields[fieldAt(low, ProfileField.HEAT)] |= this.threshold - (this.threshold >> 2);
    return this.threshold > 0;
  }

  /** Whether it is time to translate the block. If so, its count starts again. */
  takeHeat(low: number): boolean {
    if ((this.fields[fieldAt(low, ProfileField.HEAT)] & ~HAS_REGION) < this.threshold) return false;
    this.cool(low);
    return true;
  }
}
