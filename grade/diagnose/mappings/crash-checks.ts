// For a kernel that panicked, faulted or looped: goes from the call in progress back to the student's mistake.
import { PAGE_BYTES } from '../../../core/layout.js';
import { hexAddress } from '../explanation-text.js';
import { nameEntry } from '../replay/code-text.js';
import { isLibrary } from '../replay/course-kernel.js';
import type { Mistake } from '../replay/evidence.js';
import type { KernelEntry, Stack } from '../replay/kernel-entry.js';
import { argumentIn, pageOf } from '../replay/kernel-observer.js';
import { leafAt } from '../replay/page-tables.js';
import type { MappingContext } from './context.js';
import type { Mapping } from './mapping.js';
import { readsRecord } from './records.js';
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

export class CrashChecks {
  private readonly sweeps = new WeakMap<KernelEntry, Sweep[]>();

  constructor(private readonly context: MappingContext) {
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
    const { blame, records } = this.context;
    const mapping = this.mappingOf(entry);
    const call = entry.openCalls.at(-1);
    const focus = call && isLibrary(call.name) ? call.sources.slice(0, 5).flat() : entry.addressSources;
    const inRecord = mapping && entry.isTraced && (blame.lostInFork(mapping) ?? records.suspect(entry, mapping, focus));
    if (inRecord) return inRecord;
    const transfer = entry.transfers.at(-1);
    if (transfer && transfer.result === undefined && message === undefined)
      return blame.failedTransfer(entry, mapping, transfer);
    const decision = blame.lastDecision(entry, mapping);
    const isGuarded = decision !== undefined && decision === entry.decisions.at(-1);
    if (call?.name === 'panic' && mapping && isGuarded && this.isSound(entry, mapping)) {
      return blame.refused(entry, mapping, `the kernel panics in ${entry.exit ? 'exit' : nameEntry(entry)}`);
    }
    if (/not mapped|uvmunmap: walk|uvmcopy/.test(message ?? '')) return this.absentPage(entry);
    return message?.includes('remap') && call?.name === 'mappages' ? this.remap(entry) : undefined;
  }

  /** A loop that goes on until all is written never ends if the write keeps failing. */
  explainLoop(entry: KernelEntry): Mistake | undefined {
    const { blame } = this.context;
    const failures = entry.transfers.filter(({ result = 1 }) => result <= 0);
    if (failures.length < 3) return undefined;
    const [first] = failures;
    const why = blame.failedTransfer(entry, this.mappingOf(entry), first);
    const mistake = why ?? blame.ofTransfer(first, 'failed-call', 'moves no bytes.', '');
    return { ...mistake, mend: `Leave the loop when ${first.name} fails. ${mistake.mend}`.trim() };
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
    const mapping = absent.map((page) => space?.at(page)).find(Boolean);
    if (!mapping) return undefined;
    const lazy = `A page of a mapping is not there until it is touched, nor after munmap.`;
    if (isDirect) {
      const excess = sweep.end > mapping.end ? ` It asks for ${count} pages, which is more than the mapping has.` : '';
      return {
        rule: 'failed-call',
        stack: sweep.stack,
        step: call.step,
        summary: `${evidence.text.call(call)} is given a page that is not mapped.${excess}`,
        mend: excess
          ? 'The third argument counts pages, not bytes.'
          : `${lazy} Unmap page by page, and skip those for which walkaddr gives 0.`,
      };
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
    const isUnaligned = start % PAGE_BYTES !== 0;
    return {
      rule: 'wrong-page',
      stack: [call.pc],
      step: call.step,
      summary: `${evidence.text.call(call)} maps ${hexAddress(leaf.virtual)}, which was ${pageTables.describeWriter(leaf)}.`,
      mend: isUnaligned
        ? 'Round the address down with PGROUNDDOWN. From the middle of a page, PGSIZE bytes reach into the next one.'
        : 'Map only the page that is missing, or remove the old entry first.',
    };
  }
}
