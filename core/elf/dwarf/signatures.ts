// The parameters and results of a program's functions (DWARF 5, section 3.3).
import { Attribute, type Entry } from './entries.js';

export interface Signature {
  /** Their names. A parameter that has none is an empty string. */
  parameters: string[];
  hasResult: boolean;
}

const SUBPROGRAM = 0x2e;
const FORMAL_PARAMETER = 0x05;

/** By name, for the functions that have code. */
export function readSignatures(entries: readonly Entry[]): Map<string | undefined, Signature> {
  const functions = entries.filter(({ tag, values }) => tag === SUBPROGRAM && values.has(Attribute.LOW_PC));
  return new Map(
    functions.map(({ name, children, type }) => {
      const parameters = children.filter(({ tag }) => tag === FORMAL_PARAMETER).map((child) => child.name ?? '');
      return [name, { parameters, hasResult: type !== undefined }];
    }),
  );
}
