import type { DebugPoints } from '../cpu/debug-points.js';
import type { Hart } from '../cpu/hart.js';
import { Access } from '../cpu/privileged.js';
import { DATA, PC } from '../cpu/state.js';
import { decode } from '../isa/decode.js';
import { BUDGET_AT, PAGE_BYTES, PAGE_OFFSET_MASK } from '../layout.js';
import type { Mmu } from '../mmu/mmu.js';
import type { PageGuards } from '../mmu/page-guards.js';
import type { Ram } from '../mmu/ram.js';
import { instantiate, type WasmFunction } from '../wasm/module.js';
import { compile } from './compile.js';
import { cacheDecoded } from './decoded-cache.js';
import { createDispatcher, QUICK_INTERPRETER, Start } from './dispatcher.js';
import type { SlowExit } from './emit-region.js';
import type { Shortcuts } from './graph.js';
import type { Profile } from './profile.js';
import { createQuickInterpreter, QuickExit } from './quick-interpreter.js';
import { lowHalf, Source } from './source.js';

interface Region {
  /** Its place in the dispatcher's table. */
  readonly index: number;
  readonly high: number;
  readonly low: number;
  readonly mode: number;
  readonly steps: number;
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

/** This bounds memory whatever the guest does. */
const MAX_REGIONS = 4096;
/** While the table is full, only one hot block in this many replaces a region, or translating would take all the time. */
const REQUESTS_PER_REPLACEMENT = 31;
const MAX_REGIONS_AT_ONE_ADDRESS = 24;
const LARGE_LOOP = 100;
/** A slow exit's number is its region's index above its place in the region. */
const EXIT_BITS = 13;
/** Doubles with each new translation of the same code. */
const SETBACKS_TOLERATED = 100;
const ALL_SHORTCUTS: Shortcuts = { stackWindow: true, accessGroups: true, simpleChecks: true };

/** Owns the translated regions: makes them when code is hot, links them where their bytes are mapped, and runs them. */
export class Translator {
  /** Regions made so far, the instructions in them, and how often WebAssembly has returned to JavaScript. */
  readonly totals = { regions: 0, steps: 0, returns: 0 };
  private readonly table = new WebAssembly.Table({ element: 'anyfunc', initial: MAX_REGIONS });
  private readonly dispatch: WasmFunction;
  /** Index 0 is the quick interpreter's. */
  private readonly regions: (Region | undefined)[] = [undefined];
  private readonly freeIndexes: number[] = [];
  private requestsWhileFull = 0;
  private hasSeenFloats = false;
  /** By the low half of the entry address, largest first. */
  private readonly byEntry = new Map<number, Region[]>();

  constructor(
    private readonly ram: Ram,
    private readonly guards: PageGuards,
    private readonly mmu: Mmu,
    private readonly debugPoints: DebugPoints,
    private readonly profile: Profile,
  ) {
    this.table.set(QUICK_INTERPRETER, createQuickInterpreter(ram.memory, profile.threshold, false));
    this.dispatch = createDispatcher(ram.memory, this.table);
  }

  /** Runs regions and the quick interpreter until the budget is spent, or the reference interpreter must take a step. */
  run(hart: Hart, atBlockStart: boolean): void {
    const { tlb } = this.mmu;
    const { words } = hart;
    let start: Start | undefined =
      atBlockStart || tlb.jumps.isLinked(words[PC * 2 + 1], words[PC * 2]) ? Start.BLOCK : Start.INSIDE;
    while (start !== undefined) {
      const result = this.dispatch(tlb.base + start);
      this.totals.returns++;
      if (result === QuickExit.HAND_OVER) return;
      if (result === QuickExit.UNDECODED) {
        this.decode(words[DATA * 2]);
        start = Start.INSIDE;
      } else if (result === QuickExit.WANTS_REGION) {
        start = this.link(hart, words[PC * 2 + 1], words[PC * 2]) ? Start.BLOCK : Start.INSIDE;
      } else {
        const region = this.regions[result >> EXIT_BITS] as Region;
        const exit = region.exits[result & ((1 << EXIT_BITS) - 1)];
        hart.x[PC] = exit.pc;
        this.ram.words[BUDGET_AT >> 2] += exit.refund;
        start = this.recover(hart, region, exit);
      }
    }
  }

  /** Makes sure that nothing runs through an address without handing over. */
  avoid(address: bigint): void {
    this.profile.markBreakpoint(lowHalf(address));
    for (const region of this.regions) if (region?.source.includes(address)) this.drop(region);
  }

  private decode(bits: number): void {
    const { ram, profile } = this;
    cacheDecoded(ram.view, bits);
    if (this.hasSeenFloats || !decode(bits).operation.floatRegisters) return;
    this.hasSeenFloats = true;
    this.table.set(QUICK_INTERPRETER, createQuickInterpreter(ram.memory, profile.threshold, true));
  }

  /** Learns from a slow exit, and says how to go on, unless the reference interpreter must. */
  private recover(hart: Hart, region: Region, { reason, range }: SlowExit): Start | undefined {
    if (reason === 'budget') return Start.FINISH;
    if (reason === 'cold') {
      this.noteSetback(region, undefined);
      return Start.INSIDE;
    }
    if (!range) return undefined;
    const { tlb } = this.mmu;
    const { simpleChecks, accessGroups } = region.shortcuts;
    const base = hart.words[range.register * 2];
    const high = (hart.words[range.register * 2 + 1] + Math.floor(((base >>> 0) + range.start) / 2 ** 32)) | 0;
    const low = (base + range.start) | 0;
    const crossesPage = (low & PAGE_OFFSET_MASK) + range.end - range.start > PAGE_BYTES;
    const besideCode = range.writes && tlb.grantsDataSpan(high, low);
    if (simpleChecks && (besideCode || tlb.overflows(high, low))) {
      this.noteSetback(region, 'simpleChecks');
      return Start.INSIDE;
    }
    if (reason !== 'stack') {
      if (accessGroups && (crossesPage || besideCode)) this.noteSetback(region, 'accessGroups');
      return undefined;
    }
    if (!crossesPage && this.mmu.peek(high, low, range.writes ? Access.WRITE : Access.READ) >= 0) return Start.BLOCK;
    this.noteSetback(region, 'stackWindow');
    return Start.INSIDE;
  }

  private noteSetback(region: Region, culprit: keyof Shortcuts | undefined): void {
    if (++region.setbacks < SETBACKS_TOLERATED * 2 ** region.generation) return;
    region.successor = { ...region.shortcuts };
    if (culprit) region.successor[culprit] = false;
    this.unlink(region);
  }

  private link(hart: Hart, high: number, low: number): boolean {
    const { mode } = hart;
    let region = this.byEntry
      .get(low)
      ?.find((other) => other.high === high && other.mode === mode && other.source.guardIfUnchanged());
    if (region?.successor) {
      this.drop(region);
      region = this.translate(hart, high, low, region.successor, region.generation + 1);
    } else if (!region && this.profile.takeHeat(low)) {
      region = this.translate(hart, high, low, ALL_SHORTCUTS, 0);
    }
    if (region) this.mmu.tlb.jumps.link(high, low, region.index);
    return region !== undefined;
  }

  private translate(
    hart: Hart,
    high: number,
    low: number,
    shortcuts: Shortcuts,
    generation: number,
  ): Region | undefined {
    const { ram, profile, debugPoints } = this;
    const { mode } = hart;
    const crowded = this.byEntry.get(low)?.[MAX_REGIONS_AT_ONE_ADDRESS - 1];
    if (crowded) this.drop(crowded);
    if (!this.makeRoom()) return undefined;
    const index = this.freeIndexes.at(-1) ?? this.regions.length;
    const source = new Source(ram, this.guards, this.mmu);
    const startsLargeLoop = (at: number): boolean =>
      this.byEntry
        .get(at)
        ?.some((other) => other.loops && other.steps > LARGE_LOOP && other.mode === mode && !other.successor) ?? false;
    const compiled = compile(
      hart.x[PC],
      { source, profile, debugPoints, mode, startsLargeLoop },
      shortcuts,
      index << EXIT_BITS,
    );
    if (!compiled || !source.guardIfUnchanged()) return undefined;
    const { exits, steps, loops } = compiled;
    const region: Region = {
      index,
      high,
      low,
      mode,
      steps,
      loops,
      source,
      exits,
      shortcuts,
      generation,
      setbacks: 0,
      successor: undefined,
    };
    this.table.set(index, instantiate(compiled, { memory: ram.memory }));
    this.freeIndexes.pop();
    this.regions[index] = region;
    this.byEntry.set(
      low,
      [region, ...(this.byEntry.get(low) ?? [])].sort((a, b) => b.steps - a.steps),
    );
    profile.markRegion(low, true);
    this.totals.regions++;
    this.totals.steps += steps;
    return region;
  }

  private unlink({ high, low }: Region): void {
    for (const tlb of this.guards.tlbs) tlb.jumps.unlink(high, low);
  }

  private drop(region: Region): void {
    const { index, low } = region;
    const others = this.byEntry.get(low)?.filter((other) => other !== region) ?? [];
    if (others.length > 0) this.byEntry.set(low, others);
    else this.byEntry.delete(low);
    this.profile.markRegion(low, others.length > 0);
    this.unlink(region);
    this.table.set(index, null);
    this.regions[index] = undefined;
    this.freeIndexes.push(index);
  }

  /** Whether the table has room for a new region. A full one gives up its places in turn. */
  private makeRoom(): boolean {
    if (this.freeIndexes.length > 0 || this.regions.length < MAX_REGIONS) return true;
    const replacements = ++this.requestsWhileFull / REQUESTS_PER_REPLACEMENT;
    if (!Number.isInteger(replacements)) return false;
    this.drop(this.regions[1 + (replacements % (MAX_REGIONS - 1))] as Region);
    return true;
  }
}
