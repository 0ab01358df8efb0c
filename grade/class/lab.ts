// Ties grading to where a submission's sources came from: which lab to look for, and what to say in the result.
import type { Outcome, Plan } from './job.js';
import { readCheckoutFolder } from './source/folder.js';
import { labIn } from './source/sources.js';
import { quoted } from './source/tree.js';
import type { Version, VersionChoice } from './source/versions.js';

export interface SourceChoices {
  starter?: string;
  branch?: string;
}

/** With no starter, the name of a built-in rubric, such as mmap-2022, tells the lab. */
export function versionChoiceOf({ starter: folder, branch }: SourceChoices, { rubric }: Plan): VersionChoice {
  const starter = folder === undefined ? undefined : readCheckoutFolder(folder);
  const lab = starter ? labIn(starter) : /^([a-z]+)-(\d{4}|xv6lab)$/.exec(rubric?.name ?? '')?.[1];
  return { lab, starter, branch };
}

/** Adds the version's notes. A build that failed for want of a file that we left out is refused, not scored 0. */
export function withSourceNotes(outcome: Outcome, { notes, dropped }: Omit<Version, 'tree'>): Outcome {
  const noted = notes.length > 0 ? { ...outcome, notes: [...notes, ...(outcome.notes ?? [])] } : outcome;
  const words = new Set(outcome.report?.buildError?.match(/[^\s'"`‘’:,]+/g));
  const needed = dropped.find((path) => words.has(path));
  if (needed === undefined) return noted;
  const message = `its build needs ${quoted(needed)}, which was left out because it is or may hold a compiled program; hand in its source`;
  return { ...noted, status: 'refused', message, report: undefined };
}
