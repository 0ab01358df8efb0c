// Checks what the kernel did about each page fault against what the process had mapped.
import { Cause, Mode, Pte } from '../../../core/cpu/privileged.js';
import { NEXT_PC } from '../../../core/cpu/state.js';
import { PAGE_BYTES } from '../../../core/layout.js';
import { rootTable } from '../../../core/mmu/address-translator.js';
import { hexAddress } from '../explanation-text.js';
import { nameEntry } from '../replay/code-text.js';
import { isLibrary, Prot } from '../replay/course-kernel.js';
import type { Mistake } from '../replay/evidence.js';
import { type KernelEntry, type Source, usesRegister } from '../replay/kernel-entry.js';
import { pageOf, registerIn } from '../replay/kernel-observer.js';
import { type Leaf, leafAt, nameFlags, PERMISSIONS } from '../replay/page-tables.js';
import type { MappingContext } from './context.js';
import type { Mapping } from './mapping.js';
import { invalidEntry, wrongContents, wrongTarget } from './page-contents.js';
import { misjudged } from './record-audit.js';
import { readsRecord } from './records.js';

interface Access {
  name: string;
  prot: number;
  bit: number;
}

const ACCESSES: Record<number, Access | undefined> = {
  [Cause.LOAD_PAGE_FAULT]: { name: 'load', prot: Prot.READ, bit: Pte.R },
  [Cause.STORE_PAGE_FAULT]: { name: 'store', prot: Prot.WRITE, bit: Pte.W },
  [Cause.FETCH_PAGE_FAULT]: { name: 'fetch', prot: Prot.EXEC, bit: Pte.X },
};
const MOST_PAGES_KEPT = 256;
const MOST_PAGES_CHECKED = 16;

interface PageFault {
  entry: KernelEntry;
  cause: number;
  address: number;
  access: Access;
  mapping: Mapping | undefined;
  /** The mapping allows the access. */
  isSound: boolean;
  /** The page's entry when the fault came. */
  before: Leaf | undefined;
  /** The same fault, if the kernel has just returned from it without mending it. */
  previous: PageFault | undefined;
}

const allows = (leaf: Leaf | undefined, { bit }: Access): boolean =>
  leaf !== undefined && (leaf.flags & (Pte.U | bit)) === (Pte.U | bit) && (leaf.flags & (Pte.R | Pte.W)) !== Pte.W;

export class FaultChecks {
  /** By slot: the fault in progress, or else one that was not mended. */
  private readonly faults: (PageFault | undefined)[] = [];

  constructor(private readonly context: MappingContext) {
    const { observer, evidence } = context;
    observer.onEnter.add((entry) => {
      this.faults[entry.slot] = this.faultOf(entry);
    });
    observer.onReturn.add(({ slot }) => {
      const fault = this.faults[slot];
      if (fault) this.returned(fault);
    });
    observer.onExit.add((entry) => {
      const fault = this.faults[entry.slot];
      if (fault?.isSound) evidence.deviated(() => this.notMended(fault, 'kills the process'));
      else if (fault && entry.exit && entry.exit.status !== -1) {
        const { status, stack } = entry.exit;
        const summary = `a process that faults is ended with the status ${status}, but its parent expects -1.`;
        evidence.deviated(() => ({
          rule: 'wrong-status',
          stack,
          summary,
          mend: 'Mark it as killed, or exit with -1.',
        }));
      }
    });
  }

  /** For a kernel that panicked in a fault's handler: the mistake, if it lies in an earlier or a forbidden access. */
  explainCrash(entry: KernelEntry): Mistake | undefined {
    const fault = this.faults[entry.slot];
    if (fault?.entry !== entry || !fault.mapping) return undefined;
    if (!fault.isSound) return entry.calls.some(({ name }) => name === 'mappages') ? this.notRefused(fault) : undefined;
    return fault.previous || this.hasPermissions(fault.before) ? this.notMended(fault, 'panics') : undefined;
  }

  /** For a null pointer at `pc` in a fault's handler: the mistake, if the address is one that no search can find. */
  explainNullPointer(entry: KernelEntry, pc: number): Mistake | undefined {
    const { spaces, evidence } = this.context;
    const fault = this.faults[entry.slot];
    if (fault?.entry !== entry || entry.exit || !entry.isTraced || !spaces.knowsAllMappings) return undefined;
    if (fault.mapping?.isLiveAt(fault.address) || isLibrary(evidence.text.frames([pc]).at(-1)?.function))
      return undefined;
    return {
      rule: 'request-allowed',
      stack: [pc],
      summary: `nothing is mapped at ${hexAddress(fault.address)}, but the handler goes on, and uses a null pointer here.`,
      mend: 'When the search finds no mapping, or walk finds no entry, kill the process and go no further.',
    };
  }

  private faultOf(entry: KernelEntry): PageFault | undefined {
    const { event } = entry;
    const access = event.kind === 'fault' && ACCESSES[Number(event.cause)];
    if (!access) return undefined;
    const address = Number(event.address);
    const mapping = this.context.spaces.of(entry)?.at(address);
    // RISC-V has no page that can be written and not read, so either answer is right.
    if (mapping?.prot === Prot.WRITE && access.prot === Prot.READ) return undefined;
    const last = this.faults[entry.slot];
    const previous = last?.entry.pid === entry.pid && last.address === address ? last : undefined;
    if (previous) previous.previous = undefined;
    const isSound = mapping?.isLiveAt(address) === true && (mapping.prot & access.prot) !== 0;
    const before = this.leafOf(entry, address);
    return { entry, cause: Number(event.cause), address, access, mapping, isSound, before, previous };
  }

  private leafOf({ root }: KernelEntry, address: number): Leaf | undefined {
    return leafAt(this.context.observer.machine.ram, root, pageOf(address));
  }

  /** Some solutions reserve a mapping's addresses with entries that are valid and allow nothing. */
  private hasPermissions(leaf: Leaf | undefined): leaf is Leaf {
    if (!leaf) return false;
    return (leaf.flags & PERMISSIONS) !== 0 || this.context.pageTables.writerOf(leaf)?.entry?.name === 'fault';
  }

  private returned(fault: PageFault): void {
    const { evidence } = this.context;
    const { entry, address, access, mapping, isSound, before } = fault;
    const leaf = this.leafOf(entry, address);
    if (!leaf || !allows(leaf, access)) {
      // A kernel may map a page for reading first, and allow writes at the next fault.
      if (!fault.previous || !entry.isTraced) return;
      evidence.deviated(() => (isSound ? this.notMended(fault, 'returns without mending it') : this.notRefused(fault)));
      return;
    }
    this.faults[entry.slot] = undefined;
    if (!mapping) return;
    evidence.deviated(() => this.wrongResume(entry));
    // A heap that grows lazily may take over the addresses of a mapping that is gone.
    const isFromFile = entry.transfers.length > 0 || mapping.isLiveAt(address);
    if (!isSound && isFromFile) {
      evidence.deviated(() =>
        mapping.isLiveAt(address) ? this.wrongPermissions(fault, leaf) : this.notRefused(fault),
      );
    } else if (isSound && !((before?.flags ?? 0) & PERMISSIONS)) {
      for (const page of this.pagesMappedBy(entry, leaf))
        if (mapping.isLiveAt(page.virtual)) this.loaded(fault, mapping, page);
    }
  }

  private wrongResume(entry: KernelEntry): Mistake | undefined {
    const { observer, flow } = this.context;
    const [faulted, resumed] = [Number(entry.event.registers.pc), registerIn(observer.machine.currentHart, NEXT_PC)];
    if (resumed === faulted) return undefined;
    const saved = entry.written.findLast((at) => observer.integerAt(at, 8) === resumed);
    const write = saved === undefined ? undefined : flow.lastWriteAt(saved);
    const summary = `the process is made to go on at ${hexAddress(resumed)}, so the instruction that faulted at ${hexAddress(faulted)} is skipped.`;
    const mend = 'Leave epc as it is after a page fault. Only a system call moves it on by 4.';
    return write && { rule: 'wrong-resume', stack: [write.pc], step: write.step, summary, mend };
  }

  private pagesMappedBy(entry: KernelEntry, leaf: Leaf): Leaf[] {
    const others = Array.from({ length: MOST_PAGES_CHECKED }, (_, i) => leaf.virtual + (i + 1) * PAGE_BYTES)
      .flatMap((page) => this.leafOf(entry, page) ?? [])
      .filter((other) => this.context.pageTables.writerOf(other)?.entry === entry);
    return [leaf, ...others];
  }

  private loaded(fault: PageFault, mapping: Mapping, leaf: Leaf): void {
    const { observer, evidence } = this.context;
    const { entry } = fault;
    if (entry.isTraced)
      evidence.deviated(
        () => wrongTarget(this.context, entry, leaf) ?? wrongContents(this.context, entry, mapping, leaf),
      );
    const bytes = observer.machine.memory.read(leaf.physical, PAGE_BYTES);
    const isWritable = (mapping.prot & Prot.WRITE) !== 0;
    if (bytes && isWritable && mapping.loaded.size < MOST_PAGES_KEPT) mapping.loaded.set(leaf.virtual, bytes.slice());
    if (isWritable || !(leaf.flags & Pte.W)) return;
    observer.watchPage(leaf.virtual, 'write', (hart) => {
      if (!mapping.isLiveAt(leaf.virtual) || !this.context.spaces.of(entry)) return true;
      const isStore = hart.mode === Mode.USER && rootTable(hart) === entry.root;
      if (isStore) evidence.deviated(() => this.wrongPermissions(fault, leaf));
      return isStore;
    });
  }

  /** For an access that the mapping allows. `outcome` says what the kernel does in the end. */
  private notMended(fault: PageFault, outcome: string): Mistake | undefined {
    const { blame, evidence, refusals } = this.context;
    const { entry, address, access, mapping } = fault;
    if (!mapping || !entry.isTraced) return undefined;
    const first = fault.previous?.entry ?? entry;
    const leaf = this.hasPermissions(fault.before) ? fault.before : undefined;
    const elsewhere = first.calls.find(
      ({ name, values }) => name === 'mappages' && pageOf(values[1]) !== pageOf(address),
    );
    let mistake: Mistake;
    if (leaf && !allows(leaf, access) && (fault.previous || this.looksAtAddress(entry) || !(leaf.flags & Pte.U))) {
      mistake = this.wrongPermissions(fault, leaf);
    } else if (!this.looksAtAddress(first)) mistake = this.unhandled(fault, leaf);
    else if (elsewhere) {
      mistake = {
        rule: 'wrong-page',
        stack: [elsewhere.pc],
        step: elsewhere.step,
        summary: `${evidence.text.call(elsewhere)} maps another page than the one that faulted, ${hexAddress(pageOf(address))}.`,
        mend: 'Map the page at PGROUNDDOWN of the faulting address, which r_stval() gives.',
      };
    } else if (first.transfers.length > 0 && first.gaveUpAt === Infinity) {
      const skipped = blame.skipped(first, mapping, ['mappages']);
      const summary = `the file is read for ${nameEntry(first)}, but no page is mapped there in the process's page table.`;
      const mapper = first.calls.findLast(({ name }) => name === 'mappages');
      const place = mapper ?? first.calls.find(({ name }) => name === 'kalloc');
      mistake = { rule: 'wrong-page', summary, mend: 'Map the page in p->pagetable with mappages.', ...skipped };
      if (mapper)
        mistake.details = [
          `${evidence.text.outcome(mapper)}, but the process's page table is ${hexAddress(first.root)}.`,
        ];
      if (mapper || skipped.step === undefined) mistake.stack = place ? [place.pc] : first.transfers[0].stack;
      mistake = invalidEntry(this.context, first, address) ?? mistake;
    } else
      mistake = refusals.refused(
        first,
        mapping,
        `the kernel ${outcome}, for a ${access.name} at ${hexAddress(address)}`,
      );
    return { ...mistake, details: [blame.describeOrigin(mapping, entry.pid), ...(mistake.details ?? [])] };
  }

  /** Whether the handler did more with the faulting address than print it. */
  private looksAtAddress({ decisions, calls, gaveUpAt, reads }: KernelEntry): boolean {
    const hasAddress = (sources: readonly Source[]): boolean => usesRegister(sources, 'stval');
    const uses = calls.filter(
      ({ name, step }) => step < gaveUpAt && !/^(print[fk]|setkilled|killed|k?exit)$/.test(name),
    );
    const { records } = this.context;
    return (
      decisions.some(({ sources }) => hasAddress(sources)) ||
      uses.some(({ sources }) => sources.slice(0, 2).some(hasAddress)) ||
      reads.some(({ step, address }) => step < gaveUpAt && records.isInRecord(address))
    );
  }

  private unhandled(fault: PageFault, leaf: Leaf | undefined): Mistake {
    const { entry, cause, access, mapping } = fault;
    const lacksBit = leaf && (this.context.pageTables.writerOf(leaf)?.entry?.name === 'fault' || access.bit !== Pte.W);
    if (leaf && lacksBit && mapping) return this.wrongPermissions(fault, leaf);
    const tests = entry.decisions.filter(({ sources }) => usesRegister(sources, 'scause'));
    const values = [
      ...new Set(
        tests.flatMap(({ operands }) => (operands.includes(cause) ? operands.filter((it) => it !== cause) : [])),
      ),
    ];
    const nearest =
      tests.find(({ operands }) => operands.some((value) => value !== cause && ACCESSES[value])) ?? tests.at(-1);
    const compared = values.length > 0 ? ` scause is compared only with ${values.join(' and ')}.` : '';
    return {
      rule: 'fault-not-handled',
      stack: nearest ? [nearest.pc] : this.context.blame.headOf('usertrap'),
      step: nearest?.step,
      summary: `a ${access.name} page fault (scause ${cause}) never reaches code that looks at the mappings.${compared}`,
      mend: 'Handle both scause 13 (a load) and scause 15 (a store): find the mapping at r_stval(), and bring in its page.',
    };
  }

  private wrongPermissions({ entry, mapping, access }: PageFault, leaf: Leaf): Mistake {
    const { pageTables, fields, evidence, flow, blame } = this.context;
    const writer = pageTables.writerOf(leaf);
    const sources = (writer?.call ? writer.call.sources[4] : flow.lastWriteAt(leaf.address)?.sources) ?? [];
    const prot = mapping?.prot ?? 0;
    const inRecord =
      mapping &&
      (blame.otherProt(writer?.entry ?? entry, mapping) ?? fields.suspect(writer?.entry ?? entry, mapping, sources));
    if (inRecord) return inRecord;
    const needed = Pte.V | Pte.U | (prot << 1) | (prot & Prot.WRITE ? Pte.R : 0);
    const missing = needed & ~leaf.flags;
    const isCopied = readsRecord(sources, mapping?.record) || !mapping?.record;
    const given = writer?.call?.values[4];
    const isUnshifted =
      isCopied && (leaf.flags & (Pte.V | PERMISSIONS)) === (prot | Pte.V) && ((given ?? prot) & prot) === prot;
    // Bits that are not computed from prot are chosen by testing it.
    const test = mapping && !isCopied && writer?.entry ? blame.guardOf(writer.entry, mapping, writer.step) : undefined;
    const problem = missing ? `lacks ${nameFlags(missing)}` : `has ${nameFlags(leaf.flags & ~needed)}`;
    const protNames = (['READ', 'WRITE', 'EXEC'] as const)
      .filter((name) => prot & Prot[name])
      .map((name) => `PROT_${name}`);
    return {
      rule: 'wrong-permissions',
      stack: writer?.stack ?? [],
      step: writer?.step,
      summary: `${hexAddress(leaf.virtual)} is mapped here with ${nameFlags(leaf.flags)}, which ${problem}. The mapping is ${protNames.join('|')}, so a ${missing ? `${access.name} should succeed` : 'store should fail'}.`,
      mend: isUnshifted
        ? 'PROT_ bits are not PTE_ bits. Turn PROT_READ into PTE_R and PROT_WRITE into PTE_W, and add PTE_U.'
        : `Work the permissions out from the mapping's prot. This page needs ${nameFlags(needed)}.`,
      details: [
        ...evidence.text
          .sources(sources.filter(({ kind }) => kind === 'read'))
          .map((fact) => `They come from this: ${fact}.`),
        ...(test ? [`The last test of prot before that is at ${evidence.text.line(test.pc)}.`] : []),
      ],
      isVague: !writer,
    };
  }

  /** For an access that nothing allows, and that the kernel did not kill the process for. */
  private notRefused({ entry, address, access, mapping }: PageFault): Mistake | undefined {
    const { blame, records, fields, refusals } = this.context;
    const allocation = entry.calls.find(({ name }) => name === 'kalloc');
    const what = `a ${access.name} at ${hexAddress(address)}`;
    if (!allocation) return refusals.notKilled(entry, mapping, what);
    const here = { rule: 'request-allowed' as const, stack: [allocation.pc], step: allocation.step };
    if (!mapping) {
      const summary = `nothing allows ${what}, but after this the kernel returns to the process, which faults again.`;
      return { ...here, summary, mend: 'Kill the process when its fault cannot be mended.' };
    }
    const munmap = mapping.unmapOf(address);
    const details = [blame.describeOrigin(mapping, entry.pid), ...records.show(mapping)];
    if (!munmap) {
      const summary = `the handler brings in a page for ${what}, which the mapping's prot does not allow.`;
      const mend =
        'Before bringing in a page, kill the process if the access is a store (scause 15) and the mapping lacks PROT_WRITE.';
      return fields.suspect(entry, mapping) ?? { ...here, summary, mend, details };
    }
    const removal = `${nameEntry(munmap)} removes ${hexAddress(pageOf(address))}`;
    const again = `the handler brings the page in again for ${what}`;
    const rangeTest = entry.decisions.findLast(
      ({ step, sources }) =>
        step < allocation.step &&
        usesRegister(sources, 'stval') &&
        sources.some((it) => it.kind === 'read' && records.isInRecord(it.address)),
    );
    const mappings = this.context.spaces.of(entry)?.mappings ?? [];
    const found = mappings.findLast(({ record }) => readsRecord(rangeTest?.sources ?? [], record)) ?? mapping;
    const flaw = misjudged(found, address);
    if (flaw) return { ...flaw, details: [`Then ${again}.`, ...details] };
    const { record } = mapping;
    if (found === mapping && record && !munmap.written.some((at) => record.contains(at))) {
      const summary = `${removal} but leaves the mapping's struct as it was, so ${again}.`;
      const mend = 'munmap must shrink or release the mapping.';
      return { ...here, stack: blame.headOf('sys_munmap'), step: munmap.step, summary, mend, details };
    }
    if (!rangeTest || !found.audit) {
      const mend =
        'munmap must shrink or release the mapping, and the handler must accept only addresses inside what is left.';
      return { ...here, summary: `${removal}, but ${again}.`, mend, details };
    }
    return {
      ...here,
      stack: [rangeTest.pc],
      step: rangeTest.step,
      summary: `${removal}, but this test takes the address for a mapped one, and ${again}.`,
      mend: 'Accept an address only if the record is in use, start <= address and address < start + length.',
      details: [details[0], ...records.show(found)],
    };
  }
}
