import { decode } from '../isa/decode.js';
import type { Profile } from '../jit/profile.js';
import type { Hart } from './hart.js';
import { IMMEDIATE, NEXT_PC, PC } from './state.js';
import { Exception, takeException, takeInterrupt } from './traps.js';

/**
 * The reference for what one step does: take an interrupt, or attempt one instruction.
 * Returns whether the next instruction is a good place for translated code to start.
 */
export function step(hart: Hart, profile: Profile): boolean {
  const { x, words } = hart;
  let startsBlock = true;
  if (hart.interruptReady) {
    takeInterrupt(hart);
  } else {
    try {
      const instruction = decode(hart.platform.mmu.fetch());
      const following = (words[PC * 2] + instruction.length) | 0;
      profile.markExecuted(words[PC * 2], instruction.bits);
      words[NEXT_PC * 2] = following;
      words[NEXT_PC * 2 + 1] = words[PC * 2 + 1] + (following >>> 0 < instruction.length ? 1 : 0);
      x[IMMEDIATE] = instruction.imm;
      instruction.operation.execute(x, instruction, hart);
      words[0] = words[1] = 0;
      startsBlock = words[NEXT_PC * 2] !== following || instruction.mayEndRegion;
    } catch (thrown) {
      if (!(thrown instanceof Exception)) throw thrown;
      takeException(hart, thrown.cause, thrown.value);
    }
  }
  words[PC * 2] = words[NEXT_PC * 2];
  words[PC * 2 + 1] = words[NEXT_PC * 2 + 1];
  return startsBlock;
}
