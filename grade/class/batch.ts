// From a course site's export, or a folder of submissions, to a folder of results with the gradebook and class page.
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../core/errors.js';
import type { Notify } from '../host/notify.js';
import { commandToPaste } from '../host/shell-quote.js';
import { BatchGrading, type BatchGradingOptions } from './batch-grading.js';
import { type BatchAttempt, BatchOutput } from './batch-output.js';
import {
  deadlineOf,
  describePolicy,
  makePolicy,
  type Policy,
  type PolicyChoices,
  withExtensions,
} from './deadline/policy.js';
import { pointsOf, UNDATED } from './deadline/standing.js';
import { pageTitle } from './page/class-page.js';
import type { ClassRow } from './page/concerns.js';
import { StudentDirectory } from './roster/directory.js';
import { Gradebook } from './roster/gradebook.js';
import { loadRoster, type RosterOptions } from './roster/roster.js';
import type { Submission } from './sites/listing.js';
import { type ClassMember, matchSubmissions } from './sites/match.js';
import { timeInWorksheet } from './sites/moodle.js';
import { readExport } from './sites/read-export.js';

export interface ClassChoices extends PolicyChoices, RosterOptions {
  roster?: string;
  starter?: string;
  rubric?: string;
  column?: string;
  /** Each is LABEL=ID. */
  match?: string[];
}

export interface BatchOptions extends BatchGradingOptions {
  /** A folder or a zip. */
  submissions: string;
  choices: ClassChoices;
}

interface MatchedClass {
  members: ClassMember[];
  policy: Policy;
  gradebook?: Gradebook;
}

const CHECKPOINT_MS = 10_000;
const SCRATCH_FOLDER = '.scratch';

/** Every mistake in the staff's choices shows here, before anything is graded. */
async function readClass(options: BatchOptions, scratch: string, notify: Notify): Promise<MatchedClass> {
  const { choices, out } = options;
  const basePolicy = makePolicy(choices);
  if (choices.roster === undefined && (choices.column ?? choices.match))
    throw new UserError('--column and --match need --roster');
  const roster = choices.roster === undefined ? undefined : loadRoster(choices.roster, choices);
  const directory = roster && new StudentDirectory(roster);
  const gradebook = roster && new Gradebook(roster, { column: choices.column, lab: options.choice.lab });
  const zone = basePolicy.deadline?.zone ?? 'UTC';
  const exclude = [out, choices.roster, choices.extensions, choices.rubric].filter((path) => path !== undefined);
  // The starter is left out of a class, but may be graded among other checkouts as a trial.
  if (roster && choices.starter !== undefined) exclude.push(choices.starter);
  const submissions = await readExport(options.submissions, { scratch, exclude, zone, directory, notify });
  if (basePolicy.penalty && !basePolicy.deadline && submissions.every(({ markedLate }) => markedLate === undefined)) {
    throw new UserError('--late-penalty needs --deadline');
  }
  const members = matchSubmissions(submissions, directory, choices.match);
  for (const { id, student, unmatched, submissions: own } of members) {
    if (unmatched)
      notify(`Unmatched: ${id}: ${unmatched}. To settle it, add ${commandToPaste('--match', `${id}=ID`)}.`);
    if (roster && student && basePolicy.deadline && own.length === 1)
      own[0].time ??= timeInWorksheet(roster, student, zone);
  }
  const findIds = (text: string): string[] =>
    (directory?.withIdOrName(text) ?? members.filter(({ id }) => id.toLowerCase() === text.toLowerCase())).map(
      ({ id }) => id,
    );
  return { members, gradebook, policy: withExtensions(basePolicy, choices, findIds) };
}

async function gradeClass(options: BatchOptions, scratch: string): Promise<ClassRow[]> {
  const notices: string[] = [];
  const notify: Notify = (text) => {
    notices.push(text);
    options.onEvent({ type: 'notice', text });
  };
  const { members, policy, gradebook } = await readClass(options, join(scratch, 'export'), notify);
  if (policy.deadline || policy.penalty) options.onEvent({ type: 'notice', text: describePolicy(policy) });
  const grading = new BatchGrading(options, scratch, new Set(members.flatMap(({ submissions }) => submissions)).size);
  const { signal } = grading.failure;
  // A group's submission is graded once. Grading starts while the rest are still being read.
  const started = new Map<Submission, BatchAttempt[]>();
  for (const { id, submissions } of members) {
    for (const submission of submissions.filter((it) => !started.has(it))) {
      signal.throwIfAborted();
      // A site's own time for a hand-in is worth more than the dates that a student put on commits.
      const isDated = submission.time !== undefined || submission.markedLate !== undefined;
      started.set(submission, await grading.start(submission, isDated ? undefined : deadlineOf(policy, id)));
    }
  }
  const attempts = new Map(
    members.map((member) => [member, member.submissions.flatMap((it) => started.get(it) ?? [])]),
  );
  const output = new BatchOutput(options.out, attempts, policy, gradebook);
  const all = grading.settled().then(() => true);
  // An interrupted run leaves grades that are true so far, with the others marked as waiting.
  for (let done = false; !done; signal.throwIfAborted()) {
    await output.writeSheets();
    done = await Promise.race([all, sleep(CHECKPOINT_MS, false, { signal, ref: false }).catch(() => false)]);
  }
  await output.writeSheets();

  const rows = output.rows();
  const undated = rows.flatMap(({ standing }) => standing.attempts).filter(({ remark }) => remark === UNDATED).length;
  if (undated > 0) {
    const isMoodle = [...started.keys()].some(({ submitters }) => submitters[0].siteId?.site === 'moodle');
    const mend = isMoodle ? " Moodle's grading worksheet has the times: give that as --roster." : '';
    notify(`${undated} of the submissions have no time, and are taken as on time.${mend}`);
  }
  gradebook?.describe(rows.map(({ standing }) => pointsOf(standing)).find(Boolean)?.possible, notify);
  await output.writePage(pageTitle(options.choice.lab), notices);
  return rows;
}

export async function runBatch(options: BatchOptions): Promise<ClassRow[]> {
  const scratch = join(options.out, SCRATCH_FOLDER);
  const clear = (): Promise<void> => rm(scratch, { recursive: true, force: true });
  // A run that was killed has left its own.
  await clear();
  await mkdir(scratch);
  return gradeClass(options, scratch).finally(clear);
}
