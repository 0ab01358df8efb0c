// Copies of a hart's state, to tell later whether it has come back to it.
import type { Hart } from '../cpu/hart.js';
import { PC, STATE_SLOTS } from '../cpu/state.js';

/** The first `slots` slots as words. A plain array: a typed one this long is allocated outside the heap, which is slow. */
export function stateOf({ words }: Hart, slots: number = STATE_SLOTS): number[] {
  const state = new Array<number>(slots * 2);
  for (let i = 0; i < state.length; i++) state[i] = words[i];
  return state;
}

export function isInState({ words }: Hart, state: readonly number[]): boolean {
  if (words[PC * 2] !== state[PC * 2]) return false;
  for (let i = 0; i < state.length; i++) if (words[i] !== state[i]) return false;
  return true;
}
