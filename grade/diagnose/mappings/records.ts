// A solution keeps each mapping in a struct of its own design, here called its record. This finds the record among
// what mmap or fork wrote.
import type { Place } from '../../../core/elf/dwarf/variables.js';
import { printable } from '../../host/one-line.js';
import type { CodeText } from '../replay/code-text.js';
import type { DataFlow } from '../replay/data-flow.js';
import type { KernelEntry, Source, Write } from '../replay/kernel-entry.js';
import type { KernelObserver } from '../replay/kernel-observer.js';
import { fieldName, type Role, roleOf } from './field-roles.js';
import type { Mapping } from './mapping.js';

const COURSE_STRUCTS = /^(proc|cpu|context|trapframe|file|inode|spinlock|sleeplock)$/;

export const readsRecord = (sources: readonly Source[], record: Place | undefined): boolean =>
  sources.some((source) => source.kind === 'read' && record?.contains(source.address));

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
    if (fork.isTraced && !isCopied && mapping.live.length > 0) this.lost.add(mapping);
  }

  /** Whether fork left the child with nothing of a mapping, as far as can be told. */
  isLostInFork(mapping: Mapping): boolean {
    return this.lost.has(mapping);
  }

  /** The write of the address that a mapping's record holds. */
  addressWriteOf(mapping: Mapping): (Write & { value: number }) | undefined {
    return this.writeOf(mapping, 'address');
  }

  fileWriteOf(mapping: Mapping): Write | undefined {
    return this.writeOf(mapping, 'file');
  }

  /** The record that holds an address, whether or not it is in use. */
  recordAt(address: number): Place | undefined {
    return this.recordsAt([address])[0];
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

  /** The mmap or fork that should have set a field, if it did not. */
  leftOutBy(mapping: Mapping, name: string): KernelEntry | undefined {
    const filler = mapping.inherited?.fork ?? mapping.mmap;
    const isLeftOut = this.unset
      .get(filler)
      ?.get(mapping.record?.address ?? 0)
      ?.has(name);
    return (mapping.inherited && this.leftOutBy(mapping.inherited.from, name)) ?? (isLeftOut ? filler : undefined);
  }
}
