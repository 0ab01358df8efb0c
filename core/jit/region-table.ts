import { NO_REGION } from '../mmu/jump-table.js';
import type { Tlb } from '../mmu/tlb.js';
import { type EncodedFunction, encode, type FunctionSource, instantiateAll } from '../wasm/module.js';
import type { SlowExit } from './emit-region.js';
import type { Shortcuts } from './graph.js';
import type { Profile } from './profile.js';
import type { Source } from './source.js';

/** A piece of guest code with one entry, translated into one WebAssembly function. */
export interface Region {
  /** Its place in the dispatcher's table. */
  readonly index: number;
  /** The halves of its entry address. */
  readonly high: number;
  readonly low: number;
  readonly mode: number;
  readonly steps: number;
  /** Its entry is the start of a loop that stays inside it. */
  readonly loops: boolean;
  readonly source: Source;
  readonly exits: readonly SlowExit[];
  readonly shortcuts: Shortcuts;
  /** How many translations of the same code came before it. */
  readonly generation: number;
  /** Slow exits that a new translation could avoid. */
  setbacks: number;
  /** How to translate it again, once that is due. */
  successor: Shortcuts | undefined;
}

/** Limits that bound memory whatever the guest does. */
const MAX_REGIONS = 4096;
const MAX_REGIONS_AT_ONE_ADDRESS = 24;
/** While the table is full, only one request in this many replaces a region, or translating would take all the time. */
const REQUESTS_PER_REPLACEMENT = 31;
/** Modules are kept small, because one is freed only when all its regions are gone. */
const MAX_REGIONS_PER_MODULE = 64;

const NONE: readonly Region[] = [];

/**
 * The regions, by number and by entry address. A new one waits to be installed with others, because a WebAssembly
 * module is slow to make, and code that is spread over many modules runs slowly.
 */
export class RegionTable {
  readonly functions = new WebAssembly.Table({ element: 'anyfunc', initial: MAX_REGIONS });
  private readonly regions: (Region | undefined)[] = [];
  private readonly freeIndexes: number[] = [];
  /** By the low half of the entry address, largest first. */
  private readonly byEntry = new Map<number, Region[]>();
  private readonly waiting = new Map<Region, EncodedFunction>();
  private requestsWhileFull = 0;

  constructor(
    private readonly memory: WebAssembly.Memory,
    private readonly tlbs: readonly Tlb[],
    private readonly profile: Profile,
  ) {
    this.regions[NO_REGION] = undefined;
  }

  get(index: number): Region {
    return this.regions[index] as Region;
  }

  /** The regions whose entry address has this low half. */
  at(low: number): readonly Region[] {
    return this.byEntry.get(low) ?? NONE;
  }

  /** An index for a new region at the address, if there is room. A full table gives up its places in turn. */
  findRoom(low: number): number | undefined {
    const crowded = this.at(low)[MAX_REGIONS_AT_ONE_ADDRESS - 1];
    if (crowded) this.drop(crowded);
    if (this.freeIndexes.length === 0 && this.regions.length === MAX_REGIONS) {
      const replacements = ++this.requestsWhileFull / REQUESTS_PER_REPLACEMENT;
      if (!Number.isInteger(replacements)) return undefined;
      this.drop(this.get(1 + (replacements % (MAX_REGIONS - 1))));
    }
    return this.freeIndexes.at(-1) ?? this.regions.length;
  }

  /** Takes the index that `findRoom` last gave. */
  add(region: Region, code: FunctionSource): void {
    this.freeIndexes.pop();
    this.regions[region.index] = region;
    this.byEntry.set(
      region.low,
      [region, ...this.at(region.low)].sort((a, b) => b.steps - a.steps),
    );
    this.waiting.set(region, encode(code));
    if (this.waiting.size === MAX_REGIONS_PER_MODULE) this.install(region);
  }

  /** Makes a region ready to run. If it was waiting, all that wait are installed with it. */
  install(region: Region): void {
    const { waiting } = this;
    if (!waiting.has(region)) return;
    const functions = instantiateAll([...waiting.values()], { memory: this.memory });
    for (const [position, { index, low }] of [...waiting.keys()].entries()) {
      this.functions.set(index, functions[position]);
      this.profile.markRegion(low, true);
    }
    waiting.clear();
  }

  unlink({ high, low }: Region): void {
    for (const tlb of this.tlbs) tlb.jumps.unlink(high, low);
  }

  drop(region: Region): void {
    const { index, low } = region;
    const others = this.at(low).filter((other) => other !== region);
    if (others.length > 0) this.byEntry.set(low, others);
    else this.byEntry.delete(low);
    this.profile.markRegion(low, others.length > 0);
    this.unlink(region);
    this.waiting.delete(region);
    this.functions.set(index, null);
    this.regions[index] = undefined;
    this.freeIndexes.push(index);
  }

  dropAllThatInclude(address: bigint): void {
    for (const region of this.regions) if (region?.source.includes(address)) this.drop(region);
  }
}
