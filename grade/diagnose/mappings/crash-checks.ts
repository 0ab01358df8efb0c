// For a kernel that panicked, faulted or looped: goes from the call in progress back to the student's mistake.
import { PAGE_BYTES } from '../../../core/layout.js';
import { printable } from '../../host/one-line.js';
import { hexAddress } from '../explanation-text.js';
import { nameEntry } from '../replay/code-text.js';
import { isLibrary } from '../replay/course-kernel.js';
import type { Mistake } from '../replay/evidence.js';
import { type Call, type KernelEntry, type Source, type Stack, withPointers } from '../replay/kernel-entry.js';
import { argumentIn, pageOf } from '../replay/kernel-observer.js';
import { leafAt, leavesOf, PERMISSIONS } from '../replay/page-tables.js';
import type { MappingContext } from './context.js';
import type { Mapping } from './mapping.js';
import { misjudged } from './record-audit.js';
import { readsRecord } from './records.js';
import { StrayUnmaps } from './stray-unmaps.js';
import { mappingToUnmap } from './unmap-checks.js';

/** A call in progress that goes through a range of pages. */
interface Sweep {
  name: string;
  root: number;
  start: number;
  end: number;
  stack: Stack;
}

const MOST_PAGES_SWEPT = 1 << 16;
/** The calls that a loop over a mapping's pages is made for. */
const WORK = /^(readi|writei|filewrite|uvmunmap|walk|walkaddr)$/;
const REPEATED_CALLS = 12;

export class CrashChecks {
  private readonly sweeps = new WeakMap<KernelEntry, Sweep[]>();

  private readonly strays: StrayUnmaps;

  constructor(private readonly context: MappingContext) {
    this.strays = new StrayUnmaps(context);
    const { observer, spaces } = context;
    for (const name of ['uvmunmap', 'uvmcopy']) {
      observer.onCall(name, (hart) => {
        const [entry, root] = [observer.entryOn(hart), argumentIn(hart, 0)];
        if (!entry || !spaces.withRoot(root)) return;
        const start = name === 'uvmcopy' ? 0 : argumentIn(hart, 1);
        const end = start + argumentIn(hart, 2) * (name === 'uvmcopy' ? 1 : PAGE_BYTES);
        const open = this.sweeps.get(entry) ?? [];
        this.sweeps.set(entry, open);
        open.push({ name, root, start, end, stack: observer.callersOn(hart) });
        return () => open.pop();
      });
    }
  }

  /** `message` is the panic's, and undefined for a fault in the kernel. */
  explainCrash(entry: KernelEntry, message: string | undefined): Mistake | undefined {
    const { blame, fields, refusals } = this.context;
    const mapping = this.mappingOf(entry);
    const call = entry.openCalls.at(-1);
    const focus = call && isLibrary(call.name) ? call.sources.slice(0, 5).flat() : entry.addressSources;
    const inRecord =
      mapping &&
      entry.isTraced &&
      (blame.lostInFork(mapping) ??
        blame.closedDescriptor(entry, mapping, focus) ??
        fields.suspect(entry, mapping, focus));
    const earlier = blame.staleRecord(entry, focus) ?? inRecord;
    if (earlier) return earlier;
    const cleared = this.clearedTooSoon(entry, focus) ?? this.closedTooSoon(entry, mapping);
    if (cleared) return cleared;
    const transfer = entry.transfers.at(-1);
    if (transfer && transfer.result === undefined && message === undefined)
      return blame.transfers.failed(entry, mapping, transfer);
    const unused = this.unusedRecord(entry);
    if (unused) return unused;
    const decision = blame.lastDecision(entry, mapping);
    const last = entry.decisions.at(-1);
    const endsSearch = last?.sources.some((it) => it.kind === 'read' && this.context.records.isInRecord(it.address));
    const isGuarded = decision !== undefined && (decision === last || endsSearch);
    if (call?.name === 'panic' && mapping && isGuarded && this.isSound(entry, mapping)) {
      return refusals.refused(entry, mapping, `the kernel panics in ${entry.exit ? 'exit' : nameEntry(entry)}`);
    }
    if (message === 'kfree' && call?.name === 'uvmunmap') return this.nothingToFree(call);
    if (/not mapped|uvmunmap: walk|uvmcopy/.test(message ?? '')) return this.absentPage(entry);
    return message?.includes('remap') && call?.name === 'mappages' ? this.remap(entry) : undefined;
  }

  /** A loop that goes on until all is written never ends if the write keeps failing. */
  explainLoop(entry: KernelEntry): Mistake | undefined {
    const { blame } = this.context;
    const failures = entry.transfers.filter(({ result = 1 }) => result <= 0);
    if (failures.length < 3) return this.repeatedCall(entry);
    const [first] = failures;
    const why = blame.transfers.failed(entry, this.mappingOf(entry), first);
    const mistake = why ?? blame.transfers.mistakeIn(first, 'failed-call', 'moves no bytes.', '');
    return { ...mistake, mend: `Leave the loop when ${first.name} fails. ${mistake.mend}`.trim() };
  }

  /** A handler that sleeps for good may be reading a device, which a wrong file in the record stands for. */
  explainSleep(entry: KernelEntry): Mistake | undefined {
    const mapping = entry.name === 'fault' ? this.mappingOf(entry) : undefined;
    return mapping && this.context.fields.suspect(entry, mapping);
  }

  /** Where copyin brings pages in, a write-back from one that is not there waits for the inode that it has locked. */
  explainDeadlock(entry: KernelEntry): Mistake | undefined {
    const { observer, blame } = this.context;
    const write = entry.transfers.find(
      ({ name, isUser, result }) => name === 'writei' && isUser && result === undefined,
    );
    if (!write || entry.openCalls.every(({ name }) => name !== 'ilock')) return undefined;
    const count = Math.min(Math.ceil(write.length / PAGE_BYTES), MOST_PAGES_SWEPT);
    const pages = Array.from({ length: count }, (_, i) => pageOf(write.buffer) + i * PAGE_BYTES);
    const absent = pages.find((page) => !leafAt(observer.machine.ram, entry.root, page));
    if (absent === undefined) return undefined;
    return blame.transfers.absentBuffer(
      write,
      `reaches ${hexAddress(absent)}, where no page is mapped. Bringing it in locks the same inode again.`,
    );
  }

  /** A null pointer in a record, which the same munmap or exit has just cleared. */
  private clearedTooSoon(entry: KernelEntry, focus: readonly Source[]): Mistake | undefined {
    const { observer, records, evidence } = this.context;
    if (!entry.exit && entry.name !== 'munmap') return undefined;
    for (const read of withPointers(focus)) {
      if (read.kind !== 'read' || read.value !== 0 || read.write?.entry !== entry || !records.isInRecord(read.address))
        continue;
      const field = observer.placesAround(read.address).at(-1);
      if (!field?.pointsTo) continue;
      return {
        rule: 'wrong-field',
        stack: [read.write.pc],
        step: read.write.step,
        summary: `${printable(field.name)} is cleared here, but ${evidence.text.line(read.pc)} still uses it.`,
        mend: 'Clear a record only after its last use, and do not come back to one that has been cleared.',
      };
    }
    return undefined;
  }

  /** A munmap or exit that gives up the file's last reference, and then locks, reads or writes its inode. */
  private closedTooSoon(entry: KernelEntry, mapping: Mapping | undefined): Mistake | undefined {
    const { observer, evidence } = this.context;
    const use = entry.openCalls.at(-1);
    const close = entry.calls.findLast(({ name, values }) => name === 'fileclose' && values[0] === mapping?.file);
    if (
      !close ||
      !use ||
      !/^(ilock|writei|filewrite)$/.test(use.name) ||
      observer.fieldOf('file', close.values[0], 'ref') > 0
    )
      return undefined;
    return {
      rule: 'file-closed-while-mapped',
      stack: [close.pc],
      step: close.step,
      summary: `the file is closed here, but ${use.name} at ${evidence.text.line(use.pc)} still needs it.`,
      mend: 'Write the pages back first, and close the file afterwards.',
    };
  }

  /** A loop that makes the same call again and again. */
  private repeatedCall({ calls }: KernelEntry): Mistake | undefined {
    const { observer, evidence } = this.context;
    const [last, ...before] = calls.filter(({ name }) => WORK.test(name)).reverse();
    const count = observer.kernel.signatureOf(last?.name ?? '')?.parameters.length ?? 0;
    const rounds = before.filter(({ pc }) => pc === last.pc).slice(0, REPEATED_CALLS);
    const isSame = ({ values }: Call): boolean => values.slice(0, count).every((value, i) => value === last.values[i]);
    if (rounds.length < REPEATED_CALLS || !rounds.every(isSame)) return undefined;
    return {
      rule: 'failed-call',
      stack: [last.pc],
      step: rounds.at(-1)?.step,
      summary: `a loop calls ${evidence.text.call(last)} with the same arguments for ever.`,
      mend: 'Move the loop on in each round, also on the paths that use continue.',
    };
  }

  /** uvmunmap is told to free a page, and the entry points to none. */
  private nothingToFree(call: Call): Mistake | undefined {
    const { observer, evidence, pageTables } = this.context;
    const { ram } = observer.machine;
    const [root, start] = call.values;
    // The entries before the one that it stopped at have been cleared.
    const leaf = leavesOf(ram, root).find(({ virtual }) => virtual >= start);
    if (!leaf || leaf.flags & PERMISSIONS || ram.locate(leaf.physical, 1) >= 0) return undefined;
    return {
      rule: 'failed-call',
      stack: [call.pc],
      step: call.step,
      summary: `${evidence.text.call(call)} is told to free the page at ${hexAddress(leaf.virtual)}, but that entry only reserves the address.`,
      mend: 'Pass 0 as the last argument for a page that was never brought in.',
      details: [`It was ${pageTables.describeWriter(leaf)}.`],
    };
  }

  /** The mapping that the entry is about: the one at its address, or else the one whose record it read last. */
  private mappingOf(entry: KernelEntry): Mapping | undefined {
    const { event } = entry;
    const space = this.context.spaces.of(entry);
    if (event.kind === 'fault' && !entry.exit) return space?.at(Number(event.address));
    if (entry.name === 'munmap') return space?.at(entry.argument(0));
    const read = entry.reads.findLast((it) => space?.live.some(({ record }) => readsRecord([it], record)));
    return read && space?.live.findLast(({ record }) => readsRecord([read], record));
  }

  private isSound(entry: KernelEntry, mapping: Mapping): boolean {
    const { event, exit, name } = entry;
    if (exit) return true;
    if (event.kind === 'fault') return mapping.isLiveAt(Number(event.address));
    return name === 'munmap' && mappingToUnmap(this.context, entry) !== undefined;
  }

  /** A loop of fork or exit that works on a place in the table where there is no mapping. */
  private unusedRecord(entry: KernelEntry): Mistake | undefined {
    const { observer, spaces, records, evidence } = this.context;
    const live = spaces.of(entry)?.mappings.filter((it) => it.live.length > 0 || it.audit?.unreleased) ?? [];
    if ((!entry.exit && entry.name !== 'fork') || !spaces.knowsAllMappings || live.some(({ record }) => !record))
      return undefined;
    for (const call of entry.openCalls) {
      const sources = call.sources.slice(0, observer.kernel.signatureOf(call.name)?.parameters.length ?? 0).flat();
      const reads = sources
        .filter((source) => source.kind === 'read')
        .filter(({ address }) => records.isInRecord(address));
      // What fork has just written to the child counts as what it was copied from.
      const origins = reads.flatMap((read) => (read.write?.entry === entry ? read.write.sources : [read]));
      if (reads.length === 0 || live.some(({ record }) => readsRecord(origins, record))) continue;
      const owner = observer.placesAround(reads[0].address).find(({ structName }) => structName === 'proc');
      const isUnfilled =
        owner && owner.address !== observer.table.addressOf(entry.slot) && origins.every((it) => it === reads[0]);
      const name = printable(records.recordAt(reads[0].address)?.name ?? '');
      return {
        rule: 'failed-call',
        stack: [call.pc],
        step: call.step,
        summary: `${evidence.text.call(call)} is given what is in ${name}, which holds no mapping.`,
        mend: isUnfilled
          ? "Copy the parent's record to the child first, or use the parent's."
          : `In ${entry.exit ? 'exit' : 'fork'}, skip the records that are not in use.`,
      };
    }
    return undefined;
  }

  private absentPage(entry: KernelEntry): Mistake | undefined {
    const { observer, spaces, evidence, flow } = this.context;
    const sweep = this.sweeps.get(entry)?.at(-1);
    if (!sweep) return undefined;
    const space = spaces.withRoot(sweep.root);
    const count = Math.min((sweep.end - sweep.start) / PAGE_BYTES, MOST_PAGES_SWEPT);
    const pages = Array.from({ length: count }, (_, i) => sweep.start + i * PAGE_BYTES);
    // uvmunmap has cleared the entries before the one that it stopped at.
    const absent = pages.filter((page) => !leafAt(observer.machine.ram, sweep.root, page));
    const call = entry.openCalls.at(-1);
    const isDirect = call?.name === 'uvmunmap';
    const stray =
      isDirect && spaces.knowsAllMappings ? pages.find((page) => !this.strays.isAsked(entry, page)) : undefined;
    if (call && stray !== undefined) return this.strays.blame(entry, call, stray, 'where no page is mapped');
    const early = this.strays.earlyRemovalIn(space);
    if (early) return early;
    const mapping = absent.map((page) => space?.at(page)).find(Boolean);
    if (!mapping) return undefined;
    const lazy = `A page of a mapping is not there until it is touched, nor after munmap.`;
    if (isDirect) {
      const twin = entry.calls.findLast((it) => it !== call && it.name === call.name && it.values[1] === sweep.start);
      if (twin) {
        const summary = `${evidence.text.call(call)} is given a page that the call at ${evidence.text.line(twin.pc)} has just unmapped.`;
        return {
          rule: 'failed-call',
          stack: sweep.stack,
          step: call.step,
          summary,
          mend: 'Unmap each page once. In a loop, move the address on in each round.',
        };
      }
      const gone = entry.exit && absent.find((page) => !mapping.isLiveAt(page));
      const inRecord = gone ? misjudged(mapping, gone) : undefined;
      return (
        inRecord ?? {
          rule: 'failed-call',
          stack: sweep.stack,
          step: call.step,
          summary: `${evidence.text.call(call)} is given a page that is not mapped.`,
          mend: `${lazy} Unmap page by page, and skip those for which walkaddr gives 0.`,
        }
      );
    }
    const size = observer.placeIn('proc', observer.table.addressOf(mapping.mmap.slot), 'sz');
    const write = size && flow.lastWriteAt(size.address);
    const raised = write?.entry.name === 'mmap' ? write : undefined;
    return {
      rule: 'failed-call',
      stack: raised ? [raised.pc] : sweep.stack,
      step: raised?.step,
      summary: `${raised ? 'mmap raises p->sz here, so that ' : ''}the mapping at ${hexAddress(mapping.start)} lies below p->sz, where ${sweep.name} expects every page to be there.`,
      mend: `${lazy} Make ${sweep.name} skip such pages, or keep mappings above p->sz.`,
    };
  }

  private remap(entry: KernelEntry): Mistake | undefined {
    const { observer, evidence, pageTables } = this.context;
    const call = entry.openCalls.at(-1);
    if (!call) return undefined;
    const [root, start, size] = call.values;
    const leaf = [pageOf(start), pageOf(start + size - 1)]
      .map((page) => leafAt(observer.machine.ram, root, page))
      .find((it) => it && pageTables.writerOf(it));
    if (!leaf) return undefined;
    let mend = 'Map only the page that is missing, or remove the old entry first.';
    if (start % PAGE_BYTES !== 0)
      mend =
        'Round the address down with PGROUNDDOWN. From the middle of a page, PGSIZE bytes reach into the next one.';
    else if (entry.event.kind === 'fault' && pageOf(Number(entry.event.address)) !== leaf.virtual) {
      mend = `Map just the page that faulted, ${hexAddress(pageOf(Number(entry.event.address)))}.`;
    } else if (entry.name === 'fork' && root === entry.root)
      mend = "This is the parent's page table. Map into the child's.";
    return {
      rule: 'wrong-page',
      stack: [call.pc],
      step: call.step,
      summary: `${evidence.text.call(call)} maps ${hexAddress(leaf.virtual)}, which was ${pageTables.describeWriter(leaf)}.`,
      mend,
    };
  }
}
