// Assembly for loads and stores at devices.
import { hex } from './dice.js';
import type { Case } from './guest.js';

const SUFFIX = { 1: 'b', 2: 'h', 4: 'w', 8: 'd' };

export const read = (address: number, size = 4, mask = -1) =>
  `li a0, ${hex(address)}; l${SUFFIX[size]} a1, (a0); li a0, ${mask}; and a1, a1, a0; log a1`;
export const write = (address: number, value: bigint | number, size = 4) =>
  `li a0, ${hex(address)}; li a1, ${hex(value)}; s${SUFFIX[size]} a1, (a0)`;
export const asCases = (steps: string[]): Case[] => steps.map((code) => ({ name: code, code: `${code}\nlog zero` }));
