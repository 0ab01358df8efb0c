// Checks that fork leaves the parent's records as they are.
import { PC } from '../../../core/cpu/state.js';
import { printable } from '../../host/one-line.js';
import type { KernelEntry } from '../replay/kernel-entry.js';
import { registerIn } from '../replay/kernel-observer.js';
import type { MappingContext } from './context.js';
import { roleOf } from './field-roles.js';

export function checkForks({ observer, flow, spaces, evidence }: MappingContext): void {
  const written = (fork: KernelEntry | undefined, pc: number, address: number, size: number): void => {
    if (fork?.name !== 'fork') return;
    const fields = spaces.of(fork)?.live.flatMap(({ record }) => record?.fields ?? []) ?? [];
    const field = fields.find((it) => it.address >= address && it.address < address + size && roleOf(it) === 'address');
    if (!field) return;
    evidence.deviated(() => ({
      rule: 'not-inherited',
      stack: [pc],
      summary: `fork writes over the parent's own mapping, at ${printable(field.name)}.`,
      mend: "Copy from the parent's mappings to the child's, and not the other way round.",
    }));
  };
  flow.onAccess.add((hart, address, size, isStore) => {
    if (isStore) written(observer.entryOn(hart), registerIn(hart, PC), address, size);
  });
  flow.onCall.add((hart, { name, pc, values: [to, , length] }) => {
    if (/^mem(move|cpy|set)$/.test(name)) written(observer.entryOn(hart), pc, to, length);
  });
}
