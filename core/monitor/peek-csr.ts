import type { Csr } from '../cpu/csr-table.js';
import type { Hart } from '../cpu/hart.js';

/** Reads a CSR without the scheduler seeing it. A hart that reads a counter is not idle, so a plain read would change the run. */
export function peekCsr(hart: Hart, csr: Csr): bigint {
  const { volatileReads } = hart;
  const value = csr.read(hart);
  hart.volatileReads = volatileReads;
  return value;
}
