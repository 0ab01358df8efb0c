// What the checks of mmap, faults and munmap share.
import type { DataFlow } from '../replay/data-flow.js';
import type { Evidence } from '../replay/evidence.js';
import type { KernelObserver } from '../replay/kernel-observer.js';
import type { PageTableRules } from '../rules/page-table-rules.js';
import type { AddressSpaces } from './address-spaces.js';
import type { Blame } from './blame.js';
import type { FieldChecks } from './field-checks.js';
import type { FileContents } from './file-contents.js';
import type { Records } from './records.js';
import type { Refusals } from './refusals.js';

export interface MappingContext {
  observer: KernelObserver;
  evidence: Evidence;
  flow: DataFlow;
  pageTables: PageTableRules;
  spaces: AddressSpaces;
  files: FileContents;
  records: Records;
  fields: FieldChecks;
  refusals: Refusals;
  blame: Blame;
}
