import type { DebugPoints } from '../cpu/debug-points.js';
import type { Hart } from '../cpu/hart.js';
import { Access } from '../cpu/privileged.js';
import { DATA, PC } from '../cpu/state.js';
import { decode } from '../isa/decode.js';
import {
  BUDGET_AT,
  CALL_COUNT_AT,
  CALL_NOTE_BYTES,
  CALL_NOTES,
  CALL_NOTES_AT,
  PAGE_BYTES,
  PAGE_OFFSET_MASK,
  WATCHED_AT,
} from '../layout.js';
import type { Mmu } from '../mmu/mmu.js';
import type { PageGuards } from '../mmu/page-guards.js';
import type { Ram } from '../mmu/ram.js';
import type { WasmFunction } from '../wasm/module.js';
import { compile } from './compile.js';
import { cacheDecoded } from './decoded-cache.js';
import { createDispatcher, NEW_REGIME, QUICK_INTERPRETER, Start } from './dispatcher.js';
import type { SlowExit } from './emit-region.js';
import type { Shortcuts } from './graph.js';
import type { Profile } from './profile.js';
import { createQuickInterpreter, QuickExit } from './quick-interpreter.js';
import { type Region, RegionTable } from './region-table.js';
import { lowHalf, Source } from './source.js';

/** In instructions. A region that reaches such a loop jumps to it, and makes no copy. */
const LARGE_LOOP = 100;
/** A slow exit's number is its region's index above its place in the region. */
const EXIT_BITS = 13;
/** The avoidable slow exits after which a region is translated again. It doubles with each new translation. */
const SETBACKS_TOLERATED = 100;
const ALL_SHORTCUTS: Shortcuts = { stackWindow: true, accessGroups: true, simpleChecks: true };

/** Owns the translated regions: makes them when code is hot, links them where their bytes are mapped, and runs them. */
export class Translator {
  /** Regions made so far, the instructions in them, and how often WebAssembly has returned to JavaScript. */
  readonly totals = { regions: 0, steps: 0, returns: 0 };
  private readonly regions: RegionTable;
  private readonly dispatch: WasmFunction;
  private hasSeenFloats = false;

  constructor(
    private readonly ram: Ram,
    private readonly guards: PageGuards,
    private readonly mmu: Mmu,
    private readonly debugPoints: DebugPoints,
    private readonly profile: Profile,
  ) {
    this.regions = new RegionTable(ram.memory, guards.tlbs, profile);
    this.regions.functions.set(QUICK_INTERPRETER, createQuickInterpreter(ram.memory, profile.threshold, false));
    this.dispatch = createDispatcher(ram.memory, this.regions.functions);
  }

  /** Runs regions and the quick interpreter until the budget is spent, or the reference interpreter must take a step. */
  run(hart: Hart, atBlockStart: boolean): void {
    const { mmu } = this;
    const { words } = hart;
    const memory = this.ram.words;
    memory[WATCHED_AT >> 2] = hart.platform.watched();
    let start: Start | undefined =
      atBlockStart || mmu.tlb.jumps.isLinked(words[PC * 2 + 1], words[PC * 2]) ? Start.BLOCK : Start.INSIDE;
    while (start !== undefined) {
      const result = this.dispatch(mmu.tlb.base + start);
      this.totals.returns++;
      if (memory[CALL_COUNT_AT >> 2] !== 0) this.collectCalls(hart);
      if (result === QuickExit.HAND_OVER) return;
      if (result === NEW_REGIME) {
        mmu.regimeChanged(hart);
        start = Start.BLOCK;
      } else if (result === QuickExit.UNDECODED) {
        this.decode(words[DATA * 2]);
        start = Start.INSIDE;
      } else if (result === QuickExit.WANTS_REGION) {
        start = this.link(hart) ? Start.BLOCK : Start.INSIDE;
      } else {
        const region = this.regions.get(result >> EXIT_BITS);
        const exit = region.exits[result & ((1 << EXIT_BITS) - 1)];
        hart.x[PC] = exit.pc;
        memory[BUDGET_AT >> 2] += exit.refund;
        start = this.recover(hart, region, exit);
      }
    }
  }

  /** Makes sure that only the reference interpreter runs the instruction at an address. */
  avoid(address: bigint): void {
    this.profile.markBreakpoint(lowHalf(address));
    this.regions.dropAllThatInclude(address);
  }

  private collectCalls(hart: Hart): void {
    const { words } = this.ram;
    const count = words[CALL_COUNT_AT >> 2];
    words[CALL_COUNT_AT >> 2] = 0;
    hart.traps += count;
    for (let call = Math.max(count - CALL_NOTES, 0); call < count; call++)
      hart.platform.callTranslated(hart, (CALL_NOTES_AT + (call % CALL_NOTES) * CALL_NOTE_BYTES) >> 2);
  }

  private decode(bits: number): void {
    const { ram, profile } = this;
    cacheDecoded(ram, bits);
    if (this.hasSeenFloats || !decode(bits).operation.floatRegisters) return;
    this.hasSeenFloats = true;
    this.regions.functions.set(QUICK_INTERPRETER, createQuickInterpreter(ram.memory, profile.threshold, true));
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
    this.regions.unlink(region);
  }

  /** Whether a region can now run at the program counter. */
  private link(hart: Hart): boolean {
    const { regions, profile } = this;
    const { mode, words } = hart;
    const [high, low] = [words[PC * 2 + 1], words[PC * 2]];
    let region = regions
      .at(low)
      .find((other) => other.high === high && other.mode === mode && other.source.guardIfUnchanged());
    if (region?.successor) {
      regions.drop(region);
      region = this.translate(hart, region.successor, region.generation + 1);
    } else if (!region && profile.takeHeat(low)) {
      region = this.translate(hart, ALL_SHORTCUTS, 0);
      // The code around it is about to become hot too, and can then share its module.
      if (region && profile.askAgainSoon(low)) return false;
    }
    if (!region) return false;
    regions.install(region);
    this.mmu.tlb.jumps.link(high, low, region.index);
    return true;
  }

  private translate(hart: Hart, shortcuts: Shortcuts, generation: number): Region | undefined {
    const { regions, profile, debugPoints } = this;
    const { mode, words } = hart;
    const [high, low] = [words[PC * 2 + 1], words[PC * 2]];
    const index = regions.findRoom(low);
    if (index === undefined) return undefined;
    const source = new Source(this.ram, this.guards, this.mmu);
    const startsLargeLoop = (at: number): boolean =>
      regions
        .at(at)
        .some((other) => other.loops && other.steps > LARGE_LOOP && other.mode === mode && !other.successor);
    const surroundings = { source, profile, debugPoints, mode, startsLargeLoop };
    const compiled = compile(hart.x[PC], surroundings, shortcuts, index << EXIT_BITS);
    if (!compiled || !source.guardIfUnchanged()) return undefined;
    const { exits, steps, loops } = compiled;
    const region = {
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
    regions.add(region, compiled);
    this.totals.regions++;
    this.totals.steps += steps;
    return region;
  }
}
