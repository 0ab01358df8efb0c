// The way in to failure explanations. docs/students/diagnosis.md describes what they say.
import { InputLog, type RecordedInput } from '../../core/history/input-log.js';
import type { Machine } from '../../core/machine.js';
import { explainFaultLoop, explainKernelCrash, explainKills, findPanic } from './crashes.js';
import { explainDoubleFree } from './double-free.js';
import type { Events } from './event-log.js';
import type { Explanation } from './explanation.js';
import { FreeList } from './free-list.js';
import { type HangState, HangWatch, REPEATED_FAULTS } from './hang-watch.js';
import { Hang } from './hangs.js';
import { Rerun } from './rerun.js';
import { Survey } from './survey.js';

export interface DiagnoserOptions {
  /** The disk image as it was at boot, which nothing may change later. User programs' symbols come from it. */
  disk?: Uint8Array;
  /** The log of the machine's inputs, if one is kept already. */
  log?: InputLog;
}

export interface DiagnoserState {
  readonly events: Events;
  readonly hang: HangState;
  readonly inputs: readonly RecordedInput[];
}

/** Freeing a page twice loses most of the free list, so a list longer than this share of RAM clears the allocator. */
const HEALTHY_SHARE = 0.9;
const SCARCE_PAGES = 64;

/** Watches a machine from before its first step. It only reads, so the run is the same with it and without. */
export class Diagnoser {
  private readonly survey: Survey;
  private readonly watch: HangWatch;
  private readonly rerun: Rerun;
  /** The count of console lines when a panic was last looked for. */
  private searchedLine = -1;
  private hasPanicked = false;

  constructor(machine: Machine, { disk, log = InputLog.following(machine) }: DiagnoserOptions = {}) {
    this.survey = new Survey(machine, disk);
    this.watch = new HangWatch(this.survey);
    this.rerun = new Rerun(machine, disk, log);
    machine.onInput.add(({ type }) => {
      if (type !== 'clock') this.survey.events.progress++;
    });
  }

  /** Guest seconds since the last system call, new page fault, key or console byte. `isStuck` keeps it current. */
  get quietSeconds(): number {
    return this.watch.quietSeconds;
  }

  /**
   * Whether the machine can get no further without an input. Ask after each `run`, and before skipping idle time.
   * The answer depends only on the run and on the steps at which it was asked.
   */
  isStuck(): boolean {
    const line = this.survey.events.panics.at(-1)?.line ?? -1;
    if (line !== this.searchedLine) {
      this.searchedLine = line;
      this.hasPanicked = findPanic(this.survey, false) !== undefined;
    }
    return this.hasPanicked || this.watch.isStuck();
  }

  /** `hung` says that the machine was stuck or ran out of time. Undefined if it shows nothing amiss. */
  explain({ hung }: { hung: boolean }): Explanation | undefined {
    const { survey } = this;
    const symptom = explainKernelCrash(survey, hung) ?? (hung ? this.explainHang() : explainKills(survey));
    const found = this.withAllocatorChecked(symptom);
    if (found && !survey.kernel.hasLines) {
      found.notes.push('The kernel has no debug info. Build it with -ggdb to see lines, processes and lock holders.');
    }
    return found;
  }

  /** To be kept with a snapshot of the machine. */
  save(): DiagnoserState {
    const { survey, watch, rerun } = this;
    return { ...structuredClone({ events: survey.events, hang: watch.state }), inputs: rerun.log.past() };
  }

  restore({ events, hang, inputs }: DiagnoserState): void {
    this.survey.log.events = structuredClone(events);
    this.watch.state = structuredClone(hang);
    this.rerun.log.restore(inputs);
    this.searchedLine = -1;
    this.hasPanicked = false;
  }

  private explainHang(): Explanation {
    const { survey, watch } = this;
    const slot = watch.repeatedFault(REPEATED_FAULTS);
    if (slot >= 0) return explainFaultLoop(survey, slot);
    const hang = new Hang(survey, this.rerun).explain(watch.isQuiet);
    // When the test program is killed, the shell goes back to sleep at its prompt.
    const kill = hang.kind === 'asleep' ? explainKills(survey) : undefined;
    return kill ? { ...kill, notes: [`After that: ${hang.summary}`], others: hang.others } : hang;
  }

  private withAllocatorChecked(symptom: Explanation | undefined): Explanation | undefined {
    const { machine, kernel } = this.survey;
    const list = new FreeList(machine, kernel);
    if (!list.exists) return symptom;
    const { pages, isSound } = list.read();
    if (isSound && pages.size > HEALTHY_SHARE * machine.ram.pageCount) return symptom;
    const cause = explainDoubleFree(this.survey, this.rerun);
    if (cause && !symptom) return cause;
    if (cause && symptom) {
      return {
        ...cause,
        notes: [`What came of it: ${symptom.summary}`],
        threads: [...cause.threads, ...symptom.threads],
        others: symptom.others,
      };
    }
    if (!isSound) {
      symptom?.notes.push(
        'The list of free pages is damaged: a freed page was written to, or harts changed the list at once.',
      );
    } else if (pages.size < SCARCE_PAGES && this.survey.events.trails.some(({ call }) => call.used)) {
      symptom?.notes.push(`The list of free pages has only ${pages.size} left.`);
    }
    return symptom;
  }
}
