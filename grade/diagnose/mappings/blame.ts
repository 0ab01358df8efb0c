// Goes from something that a kernel entry did wrong to the line that is to blame: a branch that gave up, a call that
// was skipped, or an argument of readi or writei.
import { PAGE_BYTES } from '../../../core/layout.js';
import { printable } from '../../host/one-line.js';
import { hexAddress } from '../explanation-text.js';
import { type CodeText, formatNumber, nameEntry } from '../replay/code-text.js';
import { EXIT_FUNCTIONS, isRoutine } from '../replay/course-kernel.js';
import type { Mistake } from '../replay/evidence.js';
import {
  type Decision,
  type KernelEntry,
  type Read,
  type Source,
  type Stack,
  type Transfer,
  usesRegister,
  withPointers,
} from '../replay/kernel-entry.js';
import { type KernelObserver, pageOf } from '../replay/kernel-observer.js';
import { leafAt } from '../replay/page-tables.js';
import type { AddressSpaces } from './address-spaces.js';
import type { FieldChecks } from './field-checks.js';
import { roleOf } from './field-roles.js';
import type { Mapping } from './mapping.js';
import { misjudged, shifted } from './record-audit.js';
import { type Records, readsRecord } from './records.js';

/** The places of readi's and writei's arguments. */
const Argument = { INODE: 0, OFFSET: 3, LENGTH: 4 } as const;

export class Blame {
  constructor(
    private readonly observer: KernelObserver,
    private readonly text: CodeText,
    private readonly records: Records,
    private readonly fields: FieldChecks,
    private readonly spaces: AddressSpaces,
  ) {}

  /** The head of the first of these functions that the kernel has. */
  headOf(...names: readonly string[]): Stack {
    return names.flatMap((name) => this.observer.code.linesOf(name)[0]?.address ?? []).slice(0, 1);
  }

  /** The functions in which a solution does the work of an entry. */
  handlersOf({ name, exit }: KernelEntry): readonly string[] {
    if (exit) return EXIT_FUNCTIONS;
    if (name === 'fork') return ['fork', 'kfork'];
    return name === 'fault' ? ['usertrap'] : [`sys_${name}`];
  }

  /** The last branch before the kernel gave up that tested something about this request, and not about another mapping. */
  lastDecision(entry: KernelEntry, mapping?: Mapping): Decision | undefined {
    // The handler of a system call is called through a pointer. What comes before only picks it.
    const dispatch = entry.calls.find(({ name }) => name === '')?.step ?? 0;
    const decisions = entry.decisions.filter(({ step }) => step > dispatch && step < entry.gaveUpAt);
    const isTelling = (source: Source): boolean => {
      if (source.kind === 'result') return !isRoutine(source.call.name) || source.call.name === 'argfd';
      if (source.kind === 'register') return source.name === 'stval';
      return source.kind === 'argument' || !/\.(killed|trapframe)$|^$/.test(this.nameOfRead(source.address, entry));
    };
    const isOfOthers = ({ sources }: Decision): boolean => {
      const structName = mapping?.record?.structName;
      const inRecord = (source: Source): boolean =>
        source.kind === 'read' && this.observer.placesAround(source.address).some((it) => it.structName === structName);
      return structName !== undefined && !readsRecord(sources, mapping?.record) && sources.some(inRecord);
    };
    return decisions.findLast((decision) => decision.sources.some(isTelling) && !isOfOthers(decision));
  }

  /** The last test of a mapping's prot or flags before a step. */
  guardOf({ decisions }: KernelEntry, { record }: Mapping, before: number): Decision | undefined {
    const modes = record?.fields.filter((field) => ['prot', 'flags'].includes(roleOf(field) ?? '')) ?? [];
    return decisions.findLast(({ step, sources }) => step < before && modes.some((mode) => readsRecord(sources, mode)));
  }

  describeDecision({ operands: [first, second], sources }: Decision): string[] {
    const facts = this.text.sources(sources).map((fact) => `It depends on this: ${fact}.`);
    if (facts.length === 0 && sources.some((source) => source.kind === 'read')) {
      return ['It depends on a word that is in no variable, such as a page-table entry.'];
    }
    const isWorthShowing = facts.length === 0 || (first !== 0 && second !== 0);
    return isWorthShowing ? [`It compares ${formatNumber(first)} with ${formatNumber(second)}.`, ...facts] : facts;
  }

  lostInFork(mapping: Mapping): Mistake | undefined {
    const fork = mapping.inherited?.fork;
    if (!fork || !this.records.isLostInFork(mapping)) return undefined;
    const isOfRecord = (source: Source): boolean => source.kind === 'read' && this.records.isInRecord(source.address);
    const decision =
      fork.decisions.findLast(({ sources }) => readsRecord(sources, mapping.inherited?.from.record)) ??
      fork.decisions.find(({ sources }) => sources.some(isOfRecord));
    const parents = mapping.inherited?.from.record;
    const unseen =
      parents && !readsRecord(fork.reads, parents)
        ? [`It never looks at the parent's ${printable(parents.name)}.`]
        : [];
    return {
      rule: 'not-inherited',
      stack: decision ? [decision.pc] : this.headOf('fork', 'kfork'),
      step: decision?.step ?? fork.step,
      summary: `fork does not copy the mapping at ${hexAddress(mapping.start)} to the child. mmap returned it to the parent, process ${fork.pid}.`,
      mend: "In fork, copy each of the parent's mappings to the child, and call filedup on its file.",
      details: [...unseen, ...(decision ? this.describeDecision(decision) : [])],
    };
  }

  /** A wrong value among the sources that munmap has put into a record. One that munmap only left may be by design. */
  flawBehind(entry: KernelEntry, sources: readonly Source[]): Mistake | undefined {
    for (const read of sources) {
      if (read.kind !== 'read' || read.write?.entry.name !== 'munmap' || read.write.entry === entry) continue;
      const audit = this.spaces.of(entry)?.mappings.findLast(({ record }) => record?.contains(read.address))?.audit;
      const field = this.observer.placesAround(read.address).at(-1);
      const role = field && roleOf(field);
      const flaw = role && (audit?.flaws.get(role) ?? audit?.unreleased);
      if (flaw) return { ...flaw, details: [`${this.text.line(read.pc)} then reads it, during ${nameEntry(entry)}.`] };
    }
    return undefined;
  }

  /** Why a value was read from the record of a mapping whose file munmap has closed, if it was. */
  staleRecord(entry: KernelEntry, sources: readonly Source[]): Mistake | undefined {
    for (const read of withPointers(sources)) {
      if (read.kind !== 'read') continue;
      const owner = this.spaces.of(entry)?.mappings.findLast(({ record }) => record?.contains(read.address));
      const mistake = owner?.audit?.isFileClosed && owner.audit.unreleased;
      const use = `${this.text.line(read.pc)} then uses it, during ${nameEntry(entry)}.`;
      if (mistake) return { ...mistake, details: [use] };
    }
    return undefined;
  }

  /** For work on `address` of a mapping: why a value was taken from another mapping's record, if it was. */
  otherRecord(entry: KernelEntry, mapping: Mapping, address: number, sources: readonly Source[]): Mistake | undefined {
    const reads = withPointers(sources);
    if (!mapping.record || readsRecord(reads, mapping.record)) return undefined;
    const other = this.spaces.of(entry)?.mappings.findLast(({ record }) => readsRecord(reads, record));
    const use = other && reads.find((read) => readsRecord([read], other.record));
    if (!other?.record || use?.kind !== 'read') return undefined;
    const isOfAddress = ({ sources: used }: Decision): boolean =>
      usesRegister(used, 'stval') || used.some(({ kind }) => kind === 'argument');
    const test = entry.decisions.findLast(
      (it) => it.step < use.step && isOfAddress(it) && readsRecord(it.sources, other.record),
    );
    const isFound = entry.decisions.some(
      (it) => it.step > (test?.step ?? 0) && it.step < use.step && readsRecord(it.sources, mapping.record),
    );
    const search = entry.calls.findLast(({ result }) => result === other.record?.address);
    const place = isFound ? (search?.resultAt ?? use.pc) : (test?.pc ?? use.pc);
    return (
      misjudged(other, address) ?? {
        rule: 'wrong-file',
        stack: [place],
        step: test?.step ?? use.step,
        summary: `${hexAddress(address)} belongs to ${printable(mapping.record.name)}, but the kernel goes on with ${printable(other.record.name)}, the mapping at ${hexAddress(other.start)}.`,
        mend: 'Use the mapping for which start <= address and address < start + length.',
        details: [`${this.text.line(use.pc)} reads it, during ${nameEntry(entry)}.`, ...this.records.show(other)],
      }
    );
  }

  /** As `otherRecord`, for the permissions that a fault's handler went by. */
  otherProt(fault: KernelEntry, mapping: Mapping): Mistake | undefined {
    const { event, reads, gaveUpAt } = fault;
    const isProt = ({ address, step }: Read): boolean => {
      const field = step < gaveUpAt && this.records.isInRecord(address) && this.observer.placesAround(address).at(-1);
      return !!field && roleOf(field) === 'prot';
    };
    const used = fault.decisions.flatMap(({ sources }) => sources).filter((it) => it.kind === 'read' && isProt(it));
    const protReads = used.length > 0 ? used : reads.filter(isProt).slice(-1);
    return event.kind === 'fault' ? this.otherRecord(fault, mapping, Number(event.address), protReads) : undefined;
  }

  /** A file that is taken from the process's descriptors after mmap, when the descriptor has been closed. */
  closedDescriptor(entry: KernelEntry, mapping: Mapping, sources: readonly Source[]): Mistake | undefined {
    const read = withPointers(sources).find(
      (it) => it.kind === 'read' && it.value !== mapping.file && /\.ofile\[/.test(this.text.variable(it.address) ?? ''),
    );
    if (read?.kind !== 'read') return undefined;
    return {
      rule: 'wrong-file',
      stack: [read.pc],
      step: read.step,
      summary: `during ${nameEntry(entry)} the file is looked up by its descriptor, but the program has closed that since mmap: ${this.text.read(read)}.`,
      mend: 'Use the struct file that mmap kept with filedup, and not the descriptor.',
    };
  }

  /** Why an entry did not call one of some functions: it has no such call, a test led round it, or a field misled the test. */
  skipped(
    entry: KernelEntry,
    mapping: Mapping,
    callees: readonly string[],
  ): Pick<Mistake, 'stack' | 'details' | 'step'> | Mistake {
    const { observer, text } = this;
    const handlers = this.handlersOf(entry);
    const owners = observer.code.reachableFrom(handlers);
    const sites = observer.code.where(({ owner, callee }) => owners.has(owner) && callees.includes(callee ?? ''));
    if (sites.length === 0) {
      const details = [`Nothing in it, or in what it calls, calls ${callees.join(' or ')}.`];
      return { stack: this.headOf(...handlers), details };
    }
    const leadsThere = (name: string): boolean =>
      sites.some(({ owner }) => observer.code.reachableFrom([name]).has(owner));
    const helpers = observer.code.where(
      ({ owner, callee }) => owners.has(owner) && owners.has(callee ?? '') && leadsThere(callee ?? ''),
    );
    const notMade = helpers.filter(({ address }) => !entry.calls.some(({ pc }) => pc === address));
    const isPte = (source: Source): boolean => source.kind === 'read' && !text.variable(source.address);
    const relevant = entry.decisions.filter(
      ({ sources }) => readsRecord(sources, mapping.record) || sources.some(isPte),
    );
    const calls = [...sites, ...notMade].map(({ address }) => text.studentFrame([address]));
    // The compiler moves code about, so the test that guards a call is sought by line and not by address.
    const distanceTo = ({ pc }: Decision): number => {
      const test = text.studentFrame([pc]);
      const gaps = calls.map((call) =>
        call?.function === test?.function ? (call?.line ?? 0) - (test?.line ?? 0) : -1,
      );
      return Math.min(...gaps.filter((gap) => gap >= 0));
    };
    const latest = [...new Map(relevant.map((decision) => [decision.pc, decision])).values()];
    const [guard] = latest.sort((a, b) => distanceTo(a) - distanceTo(b) || b.step - a.step);
    const site = `The call at ${text.line(sites[0].address)} was not made for it`;
    if (!guard) return { stack: [sites[0].address], details: [`${site}.`] };
    const details = [`${site}; this is the nearest test before that call.`, ...this.describeDecision(guard)];
    return this.flawBehind(entry, guard.sources) ?? { stack: [guard.pc], details, step: guard.step };
  }

  /** A readi or writei whose buffer is not where its flag says, or is no longer mapped. */
  failedTransfer(entry: KernelEntry, mapping: Mapping | undefined, transfer: Transfer): Mistake | undefined {
    const { name, isUser, buffer, result, length } = transfer;
    if (!isUser && length >= PAGE_BYTES && pageOf(buffer) === pageOf((transfer.call?.frame ?? 0) - 1)) {
      const problem = `is given ${hexAddress(buffer)}, which is on the kernel's stack.`;
      return this.ofTransfer(
        transfer,
        'failed-call',
        problem,
        'Pass the address of the page, and not that of the variable that holds it.',
      );
    }
    if (result !== undefined && (name === 'readi' ? result >= 0 : result === length)) return undefined;
    const { ram } = this.observer.machine;
    const isInRam = ram.locate(buffer, 1) >= 0 && !mapping?.isLiveAt(buffer);
    const ignored = result !== undefined && transfer.call?.testedAt === undefined ? ' Its result is ignored.' : '';
    const fails = result === undefined ? 'crashes' : 'fails';
    if (isUser && isInRam && transfer.call && transfer.call.name !== name) {
      const problem = `${fails}: it takes only a user address, and ${hexAddress(buffer)} is the kernel's.${ignored}`;
      return this.ofTransfer(
        transfer,
        'failed-call',
        problem,
        `Call ${name} with 0 as its second argument, between ilock and iunlock.`,
      );
    }
    if (isUser && isInRam) {
      const problem = `${fails}: its second argument says that ${hexAddress(buffer)} is a user address, but it is the kernel's.${ignored}`;
      return this.ofTransfer(
        transfer,
        'failed-call',
        problem,
        `Pass 0 as the second argument, and check what ${name} returns.`,
      );
    }
    if (!isUser && buffer >= PAGE_BYTES && !isInRam && mapping?.isLiveAt(buffer) !== false) {
      const problem = `${fails}: its second argument says that ${hexAddress(buffer)} is a kernel address, but it is the user's.`;
      return this.ofTransfer(
        transfer,
        'failed-call',
        problem,
        'Pass 1 as the second argument, or pass the physical address of the page.',
      );
    }
    if (!isUser && !isInRam) {
      const problem = `${fails}: there is no memory at ${hexAddress(buffer)}.`;
      return this.ofTransfer(
        transfer,
        'failed-call',
        problem,
        "Pass the page's physical address: the one from kalloc, or PTE2PA of its entry.",
      );
    }
    const stop = buffer + Math.max(result ?? 0, 0);
    if (result === undefined || !isUser) return undefined;
    const wasResident = entry.calls.find(
      ({ name: other, step, values: [, start, count] }) =>
        other === 'uvmunmap' && step < transfer.step && stop >= start && stop < start + count * PAGE_BYTES,
    );
    if (wasResident) {
      const problem = `fails: the page was unmapped just before, at ${this.text.line(wasResident.pc)}.${ignored}`;
      return this.ofTransfer(transfer, 'failed-call', problem, 'Write the page back first, and unmap it afterwards.');
    }
    const isPastEnd = name === 'writei' && transfer.offset > this.observer.fieldOf('inode', transfer.inode, 'size');
    if (isPastEnd || leafAt(ram, entry.root, pageOf(stop))?.physical) return undefined;
    return this.absentBuffer(transfer, `fails: no page is mapped at ${hexAddress(pageOf(stop))}.${ignored}`);
  }

  /** A readi or writei whose buffer has a page that is not there. */
  absentBuffer(transfer: Transfer, problem: string): Mistake {
    const { name, inode, offset, length } = transfer;
    const size = this.observer.fieldOf('inode', inode, 'size');
    const excess = offset + length > size ? ` Stop at the end of the file too, which has ${size} bytes.` : '';
    const mend =
      name === 'readi'
        ? 'Map the page before reading into it, or read into its kernel address with 0 as the second argument.'
        : `Write back only the pages that are mapped. A page that was never touched has nothing to write.${excess}`;
    return this.ofTransfer(transfer, 'failed-call', problem, mend);
  }

  /** A readi or writei with the wrong inode, or with another offset than that of `address` in the mapping. */
  misplacedTransfer(entry: KernelEntry, mapping: Mapping, transfer: Transfer, address: number): Mistake | undefined {
    const { fields, text } = this;
    const sourcesOf = (index: number): readonly Source[] =>
      transfer.call?.name === transfer.name ? transfer.call.sources[index] : [];
    const details = (index: number): string[] =>
      text.sources(sourcesOf(index)).map((fact) => `It comes from this: ${fact}.`);
    const mixUp = (index: number): Mistake | undefined => this.otherRecord(entry, mapping, address, sourcesOf(index));
    if (transfer.inode !== mapping.inode) {
      const problem = `uses the wrong file: the mapping at ${hexAddress(mapping.start)} is of ${text.value(mapping.inode)}.`;
      const mend =
        "Take the inode from this mapping's own file, which mmap must keep. A descriptor may be closed and used again.";
      return (
        this.closedDescriptor(entry, mapping, sourcesOf(Argument.INODE)) ??
        mixUp(Argument.INODE) ??
        fields.suspect(entry, mapping) ??
        this.ofTransfer(transfer, 'wrong-file', problem, mend, details(Argument.INODE))
      );
    }
    const right = mapping.offsetOf(address);
    if (transfer.offset === right) return undefined;
    const focus = sourcesOf(Argument.OFFSET);
    const cut = (mapping.live[0]?.start ?? mapping.start) - mapping.start;
    const ignoresCut = cut > 0 && transfer.offset === right - cut;
    const usesOffsetField = focus.some((it) => it.kind === 'read' && /off/i.test(text.variable(it.address) ?? ''));
    const inRecord =
      mixUp(Argument.OFFSET) ??
      fields.suspect(entry, mapping, focus) ??
      (mapping.audit?.values.has('offset') && usesOffsetField ? shifted(mapping, transfer.offset - right) : undefined);
    if (inRecord) return inRecord;
    let mend = "The offset is the mapping's offset in the file plus the page's distance from the start of the mapping.";
    if (transfer.call && transfer.call.name !== transfer.name) {
      mend = `${transfer.call.name} works at the file's own position, which has nothing to do with the mapping. Call ${transfer.name} with the page's offset.`;
    } else if (ignoresCut) {
      mend = `munmap has removed ${cut} bytes from the start of the mapping. When it moves the start, it must move a file offset too, and this call must add that offset.`;
    } else if (entry.transfers.some(({ buffer, step }) => buffer === transfer.buffer && step < transfer.step)) {
      mend = `Move the address and the offset on together. ${mend}`;
    } else if (pageOf(transfer.offset) === pageOf(right))
      mend = 'Round the address down with PGROUNDDOWN before working out the offset.';
    const maker =
      transfer.call?.name === transfer.name ? text.makerOf('The offset', transfer.call, Argument.OFFSET) : [];
    const problem = `uses offset ${formatNumber(transfer.offset)}, but ${hexAddress(address)} belongs at offset ${right} of the file.`;
    return this.ofTransfer(transfer, 'wrong-offset', problem, mend, [...maker, ...details(Argument.OFFSET)]);
  }

  /** A readi or writei that stops too soon or goes too far. */
  wrongLength(entry: KernelEntry, mapping: Mapping, transfer: Transfer, problem: string, mend: string): Mistake {
    const { call } = transfer;
    const index = call?.name === transfer.name ? Argument.LENGTH : 2;
    const sources = call?.sources[index] ?? [];
    // A helper that moves the bytes in pieces has its length from its caller.
    const outer = entry.calls.findLast(
      (it) => call && it.name && it.depth < call.depth && it.step < call.step && it.values[0] === mapping.file,
    );
    const details = [
      ...(outer
        ? [`It is made for ${this.text.call(outer)} at ${this.text.line(outer.pc)}.`]
        : this.text.makerOf('The length', call, index)),
      ...this.text.sources(sources).map((fact) => `The length comes from this: ${fact}.`),
    ];
    return (
      this.fields.suspect(entry, mapping, sources) ?? this.ofTransfer(transfer, 'wrong-length', problem, mend, details)
    );
  }

  ofTransfer(
    { call, name, stack, step }: Transfer,
    rule: Mistake['rule'],
    problem: string,
    mend: string,
    details: string[] = [],
  ): Mistake {
    return { rule, stack, step, summary: `${call ? this.text.outcome(call) : name} ${problem}`, mend, details };
  }

  /** Where mmap returned an address, for a detail. */
  describeOrigin({ mmap, start, inherited }: Mapping, pid: number): string {
    const whom = inherited ? `process ${mmap.pid}, from which fork made process ${pid}` : `process ${pid}`;
    return `${nameEntry(mmap)} returned ${hexAddress(start)} to ${whom}.`;
  }

  /** A word of the trap frame has no name, and counts as routine. A page-table entry has none either, and does not. */
  private nameOfRead(address: number, { slot }: KernelEntry): string {
    const { observer } = this;
    const trapFrame = observer.fieldOf('proc', observer.table.addressOf(slot), 'trapframe');
    return pageOf(address) === trapFrame ? '' : (this.text.variable(address) ?? 'memory');
  }
}
