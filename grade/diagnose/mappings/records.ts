// A solution keeps each mapping in a struct of its own design, here called its record. This finds the record among
// what mmap wrote, and compares it with what the system calls said. A field's purpose is taken from its name, so
// a record is only ever blamed for something that has gone wrong already.
import type { Place } from '../../../core/elf/dwarf/variables.js';
import { PAGE_BYTES } from '../../../core/layout.js';
import { printable } from '../../host/one-line.js';
import { hexAddress } from '../explanation-text.js';
import { type CodeText, nameEntry } from '../replay/code-text.js';
import type { DataFlow } from '../replay/data-flow.js';
import type { Mistake } from '../replay/evidence.js';
import type { KernelEntry, Read, Source, Write } from '../replay/kernel-entry.js';
import type { KernelObserver } from '../replay/kernel-observer.js';
import { holds, type Mapping } from './mapping.js';

type Role = 'address' | 'end' | 'length' | 'prot' | 'flags' | 'offset' | 'inUse' | 'file';

const ROLES: [Role, RegExp][] = [
  ['address', /^(addr|address|start|va|base|begin|st|start(addr|va)|(va|addr)start)$/],
  ['end', /^(end|ed|end(addr|va)|(va|addr)end)$/],
  ['length', /^(len|length|size|sz)$/],
  ['prot', /^(prot|protection|perms?|permissions?)$/],
  ['flags', /^flags?$/],
  ['offset', /^(off|offset|foff|pgoff)$/],
  ['inUse', /^(is)?(valid|used|inuse|busy|active)$/],
];
const MMAP_ARGUMENTS: Partial<Record<Role, number>> = { length: 1, prot: 2, flags: 3, offset: 5 };
const COURSE_STRUCTS = /^(proc|cpu|context|trapframe|file|inode|spinlock|sleeplock)$/;

const fieldName = ({ name }: Place): string => printable(name.slice(name.lastIndexOf('.') + 1));

function roleOf(field: Place): Role | undefined {
  if (field.pointsTo === 'file' || field.pointsTo === 'inode') return 'file';
  const name = fieldName(field)
    .toLowerCase()
    .replace(/^(vma?|v|f|file|map)_/, '')
    .replaceAll('_', '');
  return ROLES.find(([, pattern]) => pattern.test(name))?.[0];
}

export const readsRecord = (sources: readonly Source[], record: Place | undefined): boolean =>
  sources.some((source) => source.kind === 'read' && record?.contains(source.address));

/** A field of a record, as one kernel entry read it. */
interface FieldRead extends Read {
  field: Place;
  role: Role | undefined;
}

export class Records {
  /** The fields, by name, that were left out when a mapping's record was filled in. */
  private readonly unset = new WeakMap<KernelEntry, Map<number, Set<string>>>();
  private readonly lost = new WeakSet<Mapping>();

  constructor(
    private readonly observer: KernelObserver,
    private readonly flow: DataFlow,
    private readonly text: CodeText,
  ) {}

  /** The struct of the student's own that mmap wrote most of. */
  findAfterMmap(mapping: Mapping): void {
    const records = this.recordsAt(mapping.mmap.written);
    const share = (record: Place): number => mapping.mmap.written.filter((at) => record.contains(at)).length;
    mapping.record = records.sort((a, b) => share(b) - share(a))[0];
    this.noteUnset(mapping, mapping.mmap);
  }

  /** The struct that fork filled from the parent's record, or else the one at the same place in the child's `proc`. */
  findAfterFork(mapping: Mapping, childSlot: number): void {
    const { from, fork } = mapping.inherited ?? {};
    if (!from?.record || !fork) return;
    const { table } = this.observer;
    const offset = from.record.address - table.addressOf(fork.slot);
    const isInProc = offset >= 0 && from.record.address < table.addressOf(fork.slot + 1);
    const copies = fork.written.filter((at) => readsRecord(this.flow.lastWriteAt(at)?.sources ?? [], from.record));
    const records = this.recordsAt([...copies, ...(isInProc ? [table.addressOf(childSlot) + offset] : [])]);
    mapping.record = records.find(({ structName }) => structName === from.record?.structName);
    this.noteUnset(mapping, fork);
    // A solution with a pool of records may share them, by copying only pointers.
    const isCopied = isInProc
      ? copies.some((at) => mapping.record?.contains(at))
      : readsRecord(fork.reads, from.record);
    if (fork.isTraced && !isCopied) this.lost.add(mapping);
  }

  /** Whether fork left the child with nothing of a mapping, as far as can be told. */
  isLostInFork(mapping: Mapping): boolean {
    return this.lost.has(mapping);
  }

  /** A field that an entry read, and that was never set or was set wrongly. `focus` are the reads to try first. */
  suspect(entry: KernelEntry, mapping: Mapping, focus: readonly Source[] = []): Mistake | undefined {
    const reads = this.fieldReads([...focus, ...entry.reads.filter(({ step }) => step <= entry.gaveUpAt)], mapping);
    for (const read of reads) {
      const mistake = this.neverSet(read, mapping) ?? this.wronglySet(read, mapping);
      if (mistake) return { ...mistake, details: [...(mistake.details ?? []), ...this.show(mapping)] };
    }
    return undefined;
  }

  /** As `suspect`, for the fields that mmap itself goes by. It may have tested them before they reached the record. */
  suspectInMmap(mapping: Mapping): Mistake | undefined {
    const fields = mapping.record?.fields.filter((field) => ['prot', 'flags'].includes(roleOf(field) ?? '')) ?? [];
    const mistakes = fields.map((field) => {
      const { address, size } = field;
      const [value, write] = [this.observer.integerAt(address, size), this.flow.lastWriteAt(address)];
      const read = { kind: 'read', address, size, value, write, pc: 0, step: 0, field, role: roleOf(field) } as const;
      const unset = this.neverSet(read, mapping);
      return unset ? { ...unset, details: [] } : this.wronglySet(read, mapping);
    });
    return mistakes.find(Boolean);
  }

  /** A field that munmap left out of step with what is still mapped. Some solutions never update theirs, and do well. */
  outOfStep(entry: KernelEntry, mapping: Mapping, roles: readonly Role[]): Mistake | undefined {
    const [munmap, { record, live }] = [mapping.unmaps.at(-1), mapping];
    const changes = (munmap?.written ?? []).filter((at) => record?.contains(at));
    if (!munmap || changes.length === 0 || live.length !== 1) return undefined;
    const [{ start, end }] = live;
    const expected = { address: start, end, length: end - start, offset: mapping.offsetOf(start) };
    for (const { role, field, value, write, pc } of this.fieldReads(entry.reads, mapping)) {
      if (!role || !roles.includes(role) || (write && write.entry === entry)) continue;
      const right = (expected as Partial<Record<Role, number>>)[role];
      const isCleared = value === 0 && (role === 'inUse' || role === 'file');
      if (!isCleared && (right === undefined || [right, right / PAGE_BYTES].includes(value))) continue;
      const ownWrite = write?.entry.name === 'munmap' ? write : undefined;
      const blamed = ownWrite ?? this.flow.lastWriteAt(changes[0]);
      const state = `${printable(field.name)} ${ownWrite ? 'is set to' : 'is left at'} ${this.text.value(value)}`;
      return {
        rule: 'wrong-field',
        stack: [blamed?.pc ?? pc],
        step: blamed?.step,
        summary: `in ${nameEntry(ownWrite?.entry ?? munmap)}, ${state}, but ${hexAddress(start)} to ${hexAddress(end)} is ${isCleared ? 'still' : 'what stays'} mapped.`,
        mend: isCleared
          ? 'Release the record only when the last of its pages has been unmapped.'
          : `Keep ${fieldName(field)} in step with the part that stays mapped: it should be ${this.text.value(right ?? 0)} now.`,
        details: [`${this.text.line(pc)} then reads it, during ${nameEntry(entry)}.`],
      };
    }
    return undefined;
  }

  /** The write of the address that a mapping's record holds. */
  addressWriteOf(mapping: Mapping): (Write & { value: number }) | undefined {
    return this.writeOf(mapping, 'address');
  }

  fileWriteOf(mapping: Mapping): Write | undefined {
    return this.writeOf(mapping, 'file');
  }

  /** Whether an address is in a record, of whichever mapping. */
  isInRecord(address: number): boolean {
    return this.recordsAt([address]).length > 0;
  }

  /** A sentence on what the record holds, if there is one. */
  show(mapping: Mapping): string[] {
    const { record } = mapping;
    if (!record) return [];
    const fields = record.fields.filter(({ size, length }) => size <= 8 && length === 0);
    const values = fields.map(
      (it) => `${fieldName(it)} ${this.text.value(this.observer.integerAt(it.address, it.size))}`,
    );
    return [`${printable(record.name)} holds: ${values.join(', ')}.`];
  }

  private writeOf({ record, mmap, inherited }: Mapping, role: Role): (Write & { value: number }) | undefined {
    const field = record?.fields.find((candidate) => roleOf(candidate) === role);
    const write = field && this.flow.lastWriteAt(field.address);
    if (!field || write?.entry !== (inherited?.fork ?? mmap)) return undefined;
    return { ...write, value: this.observer.integerAt(field.address, field.size) };
  }

  private recordsAt(addresses: readonly number[]): Place[] {
    const records: Place[] = [];
    for (const address of addresses) {
      if (records.some((record) => record.contains(address))) continue;
      const structs = this.observer.placesAround(address).filter(({ fields }) => fields.length > 0);
      const record = structs.at(-1);
      const isOwn = record && !COURSE_STRUCTS.test(record.structName ?? '') && record.fields.filter(roleOf).length > 1;
      if (isOwn) records.push(record);
    }
    return records;
  }

  private noteUnset({ record }: Mapping, entry: KernelEntry): void {
    if (!record || !entry.isTraced) return;
    const left = record.fields.filter(({ address }) => {
      const write = this.flow.lastWriteAt(address);
      return write?.entry !== entry || write.isFill;
    });
    const byRecord = this.unset.get(entry) ?? new Map<number, Set<string>>();
    this.unset.set(entry, byRecord.set(record.address, new Set(left.map(fieldName))));
  }

  private fieldReads(sources: readonly Source[], { record }: Mapping): FieldRead[] {
    const fields = record?.fields ?? [];
    return sources.flatMap((read) => {
      const field =
        read.kind === 'read' && fields.find(({ address, size }) => address === read.address && size >= read.size);
      return field ? [{ ...read, field, role: roleOf(field) }] : [];
    });
  }

  /** The mmap or fork that should have set a field, if it did not. */
  private leftOutBy(mapping: Mapping, name: string): KernelEntry | undefined {
    const filler = mapping.inherited?.fork ?? mapping.mmap;
    const isLeftOut = this.unset
      .get(filler)
      ?.get(mapping.record?.address ?? 0)
      ?.has(name);
    return (mapping.inherited && this.leftOutBy(mapping.inherited.from, name)) ?? (isLeftOut ? filler : undefined);
  }

  private neverSet({ field, role, value, write, pc }: FieldRead, mapping: Mapping): Mistake | undefined {
    const name = fieldName(field);
    const filler = this.leftOutBy(mapping, name);
    const isSetSince =
      write &&
      !write.isFill &&
      write.step > (mapping.inherited?.fork ?? mapping.mmap).step &&
      write.entry.name !== 'fork';
    if (!role || !filler || isSetSince) return undefined;
    if (role === 'offset' ? value === mapping.offsetOf(mapping.start) : this.isRightByLuck(role, value, mapping))
      return undefined;
    const sibling = this.firstWriteOf(filler, filler === mapping.mmap ? origin(mapping) : mapping);
    const leftOver =
      write && !write.isFill && write.entry.name !== 'fork' ? `, left over from ${nameEntry(write.entry)}` : '';
    return {
      rule: 'field-never-set',
      stack: [sibling?.pc ?? pc],
      step: sibling?.step,
      summary: `${filler.name} fills in the mapping's ${printable(mapping.record?.structName ?? 'struct')} here, but never sets its field ${name}.`,
      mend: `${filler === mapping.mmap ? 'Set' : 'Copy'} ${name} along with the other fields.`,
      details: [`${this.text.line(pc)} reads ${printable(field.name)}, and gets ${this.text.value(value)}${leftOver}.`],
    };
  }

  private isRightByLuck(role: Role, value: number, { mmap }: Mapping): boolean {
    const index = MMAP_ARGUMENTS[role];
    return index !== undefined && value === mmap.argument(index);
  }

  private firstWriteOf(entry: KernelEntry, { record }: Mapping): Write | undefined {
    const writes = entry.written.filter((at) => record?.contains(at)).map((at) => this.flow.lastWriteAt(at));
    return writes.find((write) => write?.entry === entry && !write.isFill);
  }

  private wronglySet({ field, role, value, write, size }: FieldRead, mapping: Mapping): Mistake | undefined {
    const { mmap, start } = mapping;
    if (!role || write?.entry !== mmap || write.isFill) return undefined;
    const blame = (problem: string, mend: string): Mistake => ({
      rule: 'wrong-field',
      stack: [write.pc],
      step: write.step,
      summary: `${printable(field.name)} is set to ${this.text.value(value)}, ${problem}.`,
      mend,
    });
    const [source, other] = write.sources;
    const index = MMAP_ARGUMENTS[role];
    if (index !== undefined && source?.kind === 'argument' && !other && value !== mmap.argument(index)) {
      if (source.index === index || value !== mmap.argument(source.index)) return undefined;
      return blame(
        `which is argument ${source.index} of ${nameEntry(mmap)}; its ${role} is argument ${index}`,
        'The arguments are counted from 0: addr, length, prot, flags, fd, offset.',
      );
    }
    if (role === 'flags' && !source && value === 0 && mapping.isShared) {
      return blame('though mmap is given MAP_SHARED', "Keep mmap's argument 3, the flags, in it.");
    }
    if (role !== 'address' || holds(mapping, value) || value === start / PAGE_BYTES) return undefined;
    if (size === 4 && value === (start | 0)) {
      return start < 2 ** 31
        ? undefined
        : blame(`which is ${hexAddress(start)} cut to 32 bits`, 'Keep addresses in a uint64.');
    }
    return blame(
      `but mmap returns ${hexAddress(start)}`,
      'Keep the address that mmap returns, and return the one that it keeps.',
    );
  }
}

const origin = (mapping: Mapping): Mapping => (mapping.inherited ? origin(mapping.inherited.from) : mapping);
