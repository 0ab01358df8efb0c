// Plays a run again, once, with every check watching. docs/developers/diagnosis.md describes the parts.
import type { Hart } from '../../core/cpu/hart.js';
import { Mode } from '../../core/cpu/privileged.js';
import type { InputLog } from '../../core/history/input-log.js';
import { FreeList } from './free-list.js';
import { AddressSpaces } from './mappings/address-spaces.js';
import { Blame } from './mappings/blame.js';
import type { MappingContext } from './mappings/context.js';
import { CrashChecks } from './mappings/crash-checks.js';
import { FaultChecks } from './mappings/fault-checks.js';
import { FileContents } from './mappings/file-contents.js';
import { checkFileReferences } from './mappings/file-references.js';
import { checkMmaps } from './mappings/mmap-checks.js';
import { Records } from './mappings/records.js';
import { checkUnmaps } from './mappings/unmap-checks.js';
import { WriteBackChecks } from './mappings/write-back-checks.js';
import { isCourseKernel } from './replay/course-kernel.js';
import { DataFlow } from './replay/data-flow.js';
import { Evidence } from './replay/evidence.js';
import { RecentHistory } from './replay/history.js';
import { KernelObserver } from './replay/kernel-observer.js';
import type { Rerun } from './rerun.js';
import { reportLeaks } from './rules/leaks.js';
import { LockRules } from './rules/lock-rules.js';
import { PageTableRules } from './rules/page-table-rules.js';
import { PageTracker } from './rules/page-tracker.js';
import { StaleTranslations } from './rules/stale-translations.js';
import { Survey } from './survey.js';
import { Tracer } from './trace/tracer.js';

export interface Extent {
  /** The step to play up to. */
  end: number;
  /** For a run that hung: the step of its last system call or new fault. An endless entry from then on ends the replay. */
  hungSince?: number;
  /** Whether to follow the student's code near the end, even if nothing calls mmap. */
  tracesEnd: boolean;
}

/** The checks that rest on the names of the course's functions. */
export interface CourseChecks {
  context: MappingContext;
  locks: LockRules;
  faults: FaultChecks;
  crashes: CrashChecks;
}

/** What the replay saw. The machine of `survey` stands at its end. */
export interface Investigation {
  survey: Survey;
  history: RecentHistory;
  observer: KernelObserver;
  evidence: Evidence;
  course: CourseChecks | undefined;
}

const TRACED_STEPS_AT_END = 300e6;

/** Undefined if the run cannot be played again, if its processes cannot be found, or if none of them ever ran. */
export function investigate(rerun: Rerun, { end, hungSince = Infinity, tracesEnd }: Extent): Investigation | undefined {
  const twin = rerun.createTwin();
  const survey = twin && new Survey(twin, rerun.disk);
  if (!survey?.table) return undefined;
  const { machine, table, kernel } = survey;
  const inputs = rerun.inputs();
  const trapped = skipBoot(survey, inputs, rerun.lastReset(), end);
  if (!trapped) return undefined;

  const tracer = new Tracer(machine);
  const history = new RecentHistory(survey, tracer);
  const observer = new KernelObserver(machine, table, tracer);
  observer.onEnter.add((entry) => history.noteEntry(entry));
  const evidence = new Evidence(observer, () => survey.events.passedStep);
  const isCourse = isCourseKernel(kernel);
  const flow = isCourse ? new DataFlow(observer, tracesEnd ? end - TRACED_STEPS_AT_END : Infinity) : undefined;
  const freeList = new FreeList(machine, kernel);
  const pages = freeList.exists ? new PageTracker(observer, evidence, freeList, flow) : undefined;
  const course = flow && watchCourseKernel(observer, evidence, flow, pages, trapped);
  flow?.onLongEntry.add(({ step }) => step >= hungSince && machine.pause());

  for (let stop = inputs.play(machine, end); stop.reason === 'watchpoint'; stop = inputs.play(machine, end)) {
    observer.watchpointHit(machine.harts[stop.hart], stop.watchpoint);
  }
  tracer.settle();
  if (pages) reportLeaks(observer, evidence, pages);
  return { survey, history, observer, evidence, course };
}

/** Runs at full speed to the first trap from user mode, and gives the hart that took it. */
function skipBoot({ machine }: Survey, inputs: InputLog, lastReset: number, end: number): Hart | undefined {
  inputs.play(machine, Math.min(lastReset, end));
  let trapped: Hart | undefined;
  const stopListening = machine.onTrap.add((hart, fromMode) => {
    if (fromMode !== Mode.USER || hart.mode !== Mode.SUPERVISOR) return;
    trapped = hart;
    machine.pause();
  });
  inputs.play(machine, end);
  stopListening();
  return trapped;
}

function watchCourseKernel(
  observer: KernelObserver,
  evidence: Evidence,
  flow: DataFlow,
  pages: PageTracker | undefined,
  trapped: Hart,
): CourseChecks {
  const pageTables = new PageTableRules(observer, evidence, pages, flow);
  const locks = new LockRules(observer, evidence);
  new StaleTranslations(observer, evidence, flow, trapped);
  const records = new Records(observer, flow, evidence.text);
  const blame = new Blame(observer, evidence.text, records);
  const [spaces, files] = [new AddressSpaces(observer, records), new FileContents(observer)];
  const context: MappingContext = { observer, evidence, flow, pageTables, spaces, files, records, blame };
  checkMmaps(context);
  checkUnmaps(context);
  checkFileReferences(context);
  new WriteBackChecks(context);
  return { context, locks, faults: new FaultChecks(context), crashes: new CrashChecks(context) };
}
