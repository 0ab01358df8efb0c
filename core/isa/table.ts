// The instruction table: the one source for the decoder, the interpreter, the translator and the tests.
import { ARITHMETIC } from './arithmetic.js';
import { ATOMIC } from './atomic.js';
import { BIT_MANIPULATION } from './bit-manipulation.js';
import { CONTROL } from './control.js';
import { FLOATING_POINT } from './float/rows.js';
import type { Operation } from './instruction.js';
import { LOAD_STORE } from './load-store.js';
import { MULTIPLY } from './multiply.js';
import { SYSTEM } from './system.js';

export const OPERATIONS: readonly Operation[] = [
  ...ARITHMETIC,
  ...CONTROL,
  ...LOAD_STORE,
  ...MULTIPLY,
  ...ATOMIC,
  ...SYSTEM,
  ...BIT_MANIPULATION,
  ...FLOATING_POINT,
];

const BY_NAME = new Map(OPERATIONS.map((operation) => [operation.name, operation]));

export function operationNamed(name: string): Operation {
  const operation = BY_NAME.get(name);
  if (!operation) throw new Error(`no instruction is called ${name}`);
  return operation;
}
