// Canvas's "Download Submissions" (lib/content_zipper.rb in canvas-lms). Each file is NAME_[LATE_]USER_FILE_its-own-name,
// where USER and FILE are Canvas's numbers. Typed text is NAME_USER_text.html. There are no times.
import { groupByName, type NamedEntry, type SiteLayout, type Submission, submissionOf } from './listing.js';

const NAME =
  /^(?:(?<name>\P{Lu}*?)_|(?=(?:LATE_)?anon_))(?<late>(?:LATE|late)_)?(?<user>\d+|anon_\w{5})_(?:(?<file>\d+)_.+|(?:text|link)\.html)$/su;

/** Canvas numbers files as they arrive, so each of a student's archives is an attempt, in that order. */
function attemptsOf(files: NamedEntry[]): Submission[] {
  const { name, user } = files[0].parts;
  const submitter = {
    label: name === undefined ? user : `${name}_${user}`,
    name,
    siteId: { site: 'canvas', id: user } as const,
  };
  const archives = files
    .filter(({ kind }) => kind !== 'other')
    .sort((a, b) => Number(a.parts.file) - Number(b.parts.file));
  const others = files.filter(({ kind }) => kind === 'other');
  const attempts = [...archives.slice(0, -1).map((archive) => [archive]), [...archives.slice(-1), ...others]];
  return attempts.map((entries) => ({
    ...submissionOf(entries, [submitter]),
    markedLate: entries[0].parts.late !== undefined,
  }));
}

export const canvas: SiteLayout = (entries) => {
  const { groups, strays } = groupByName(entries, NAME, ({ user }) => user);
  // Names such as ada_2026_12_lab.zip fit too, but in Canvas one number is one person.
  const isCanvas =
    groups.length > 0 && groups.every((files) => files.every(({ parts }) => parts.name === files[0].parts.name));
  return isCanvas ? { site: 'Canvas', submissions: groups.flatMap(attemptsOf), strays } : undefined;
};
