// What a student's field or variable is for, as far as its name tells.
import type { Place } from '../../../core/elf/dwarf/variables.js';
import { printable } from '../../host/one-line.js';

export type Role = 'address' | 'end' | 'length' | 'prot' | 'flags' | 'descriptor' | 'offset' | 'inUse' | 'file';

const ROLES: [Role, RegExp][] = [
  ['address', /^(addr|address|start|va|vaddr|base|begin|st|(start|base)(ad|addr|va)|(va|addr)start)$/],
  ['end', /^(end|ed|end(ad|addr|va)|(va|addr)end)$/],
  ['length', /^(len|length|size|sz)$/],
  ['prot', /^(prot|port|protection|perms?|permissions?)$/],
  ['flags', /^flags?$/],
  ['descriptor', /^v?fd$/],
  ['offset', /^(off|offset|foff|pgoff)$/],
  ['inUse', /^(is)?(valid|used|use|inuse|busy|active|occupied)$/],
];

/** The places of mmap's arguments. munmap has the first two. */
export const ARGUMENTS: readonly Role[] = ['address', 'length', 'prot', 'flags', 'descriptor', 'offset'];

export const fieldName = ({ name }: Place): string => printable(name.slice(name.lastIndexOf('.') + 1));

export function roleOf(field: Place): Role | undefined {
  if (field.pointsTo === 'file' || field.pointsTo === 'inode') return 'file';
  const name = fieldName(field)
    .toLowerCase()
    .replace(/^(vma?|v|f|file|m?map)_/, '')
    .replaceAll('_', '');
  return ROLES.find(([, pattern]) => pattern.test(name))?.[0];
}
