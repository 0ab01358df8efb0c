import type { Csr } from '../cpu/csr-table.js';
import type { Hart } from '../cpu/hart.js';

/** Reads a CSR from outside. A read of a counter is otherwise noted, and would change when the hart is parked. */
export function peekCsr(hart: Hart, csr: Csr): bigint {
  const { volatileReads } = hart;
  const value = csr.read(hart);
  hart.volatileReads = volatileReads;
  return value;
}
