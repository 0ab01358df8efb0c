import { Pte } from '../../core/cpu/privileged.js';
import { PAGE_BYTES } from '../../core/layout.js';
import type { PageMapping } from '../../core/monitor/inspect.js';
import type { PageRow } from './views.js';

const holds = ({ virtual, size }: PageMapping, address: bigint): boolean =>
  address >= virtual && address < virtual + BigInt(size);

export const isUserMapping = ({ flags }: PageMapping): boolean => (flags & Pte.U) !== 0;

/** Marks what differs from `before`, and the page of a fault. Both lists are in address order. */
export function toRows(
  mappings: PageMapping[],
  before: PageMapping[] | undefined,
  fault: bigint | undefined,
): PageRow[] {
  let next = 0;
  const changeOf = (mapping: PageMapping): PageRow['change'] => {
    if (!before) return undefined;
    while (next < before.length && before[next].virtual + BigInt(before[next].size) <= mapping.virtual) next++;
    const old = before[next];
    if (!old || !holds(old, mapping.virtual)) return 'new';
    const offset = Number(mapping.virtual - old.virtual);
    if (offset + mapping.size > old.size) return 'new';
    return old.flags === mapping.flags && old.physical + offset === mapping.physical ? undefined : 'changed';
  };
  const rows = mappings.map((mapping) => ({
    ...mapping,
    change: changeOf(mapping),
    faulted: fault !== undefined && holds(mapping, fault),
  }));
  if (fault === undefined || rows.some((row) => row.faulted)) return rows;
  const virtual = fault - (fault % BigInt(PAGE_BYTES));
  const missing: PageRow = { virtual, physical: 0, size: PAGE_BYTES, flags: 0, change: 'missing', faulted: true };
  return rows.toSpliced(rows.findLastIndex((row) => row.virtual < virtual) + 1, 0, missing);
}

/** Where to start `count` rows so that they centre on a fault's page, or else on the last user page that changed. */
export function firstRowOfInterest(rows: PageRow[], count: number): number {
  const faulted = rows.findIndex((row) => row.faulted);
  const focus = faulted >= 0 ? faulted : rows.findLastIndex((row) => row.change && isUserMapping(row));
  return focus - Math.floor(count / 2);
}
