// RV64I's loads, stores and fences (Unprivileged ISA, "Load and Store Instructions", "Memory Ordering
// Instructions" and "Zifencei").
import { ADDRESS, DATA, IMMEDIATE } from '../cpu/state.js';
import { type Execute, type Operation, operation } from './instruction.js';

function load(name: string, funct3: string, size: number, signed: boolean): Operation {
  const unusedBits = 32 - 8 * size;
  const execute: Execute = (x, { rd, rs1 }, { platform, words }) => {
    x[ADDRESS] = BigInt.asIntN(64, x[rs1] + x[IMMEDIATE]);
    platform.mmu.load(size);
    if (signed && size < 8) {
      words[DATA * 2] = (words[DATA * 2] << unusedBits) >> unusedBits;
      words[DATA * 2 + 1] = words[DATA * 2] >> 31;
    }
    x[rd] = x[DATA];
  };
  return operation(name, 'I', `${funct3} 0000011`, execute, { kind: 'load', size, signed });
}

function store(name: string, funct3: string, size: number): Operation {
  const execute: Execute = (x, { rs1, rs2 }, { platform }) => {
    x[ADDRESS] = BigInt.asIntN(64, x[rs1] + x[IMMEDIATE]);
    x[DATA] = x[rs2];
    platform.mmu.store(size);
  };
  return operation(name, 'S', `${funct3} 0100011`, execute, { kind: 'store', size });
}

/** A fence does nothing: harts take turns, and every store reaches instruction fetch at once. */
const fence = (name: string, funct3: string): Operation =>
  operation(name, 'none', `${funct3} 0001111`, () => {}, { kind: 'nop' });

export const LOAD_STORE: Operation[] = [
  load('lb', '000', 1, true),
  load('lh', '001', 2, true),
  load('lw', '010', 4, true),
  load('ld', '011', 8, true),
  load('lbu', '100', 1, false),
  load('lhu', '101', 2, false),
  load('lwu', '110', 4, false),
  store('sb', '000', 1),
  store('sh', '001', 2),
  store('sw', '010', 4),
  store('sd', '011', 8),
  fence('fence', '000'),
  fence('fence.i', '001'),
];
