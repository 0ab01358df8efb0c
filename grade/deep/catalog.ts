// The prebuilt check program, and the list of checks that it carries in a section of its own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readSections } from '../../core/elf/symbols.js';
import { PACKAGE_ROOT } from '../host/package.js';
import { type DeepResult, deepResultSchema } from './deep-result.js';

export type DeepCheck = Pick<DeepResult, 'name' | 'requiredBy' | 'did' | 'expected'>;

export const PROGRAM_FOLDER: string = join(PACKAGE_ROOT, 'grade', 'deep', 'program');
/** Its name on the disk. */
export const PROGRAM_NAME = 'deepcheck';

/** A new copy each time. */
export const readProgram = (): Buffer => readFileSync(join(PROGRAM_FOLDER, 'prebuilt', PROGRAM_NAME));

export function deepChecks(): DeepCheck[] {
  const catalog = readSections(readProgram()).find(({ name }) => name === 'catalog');
  const rows = new TextDecoder().decode(catalog?.bytes).replaceAll('\0', '').trimEnd().split('\n');
  return rows.map((row) => {
    const [name, requiredBy, did, expected] = row.split('\t');
    return { name, requiredBy: deepResultSchema.shape.requiredBy.parse(requiredBy), did, expected };
  });
}

export const deepCheckNames = (): string[] => deepChecks().map(({ name }) => name);

/** The checks with these names, or with none given all of them. */
export const chosenChecks = (only: readonly string[] | undefined): DeepCheck[] =>
  deepChecks().filter(({ name }) => only?.includes(name) ?? true);
