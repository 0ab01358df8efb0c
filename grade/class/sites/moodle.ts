// Moodle's "Download all submissions" (mod/assign/classes/downloader.php). Each student has a folder for each kind of
// submission, FULL NAME_PARTICIPANT_assignsubmission_KIND, or files whose names begin so. The times are in the grading
// worksheet, not in the export.
import { parseSiteTime } from '../deadline/times.js';
import { cellOf, type Roster, type Student } from '../roster/roster.js';
import { groupByName, type SiteLayout, submissionOf } from './listing.js';

const NAME = /^(?<name>.+?)_(?<participant>\d+)_assignsubmission_(?<kind>[a-z]+)/s;
const DATES = ['cccc, d MMMM yyyy', 'cccc, MMMM d, yyyy'];

export const moodle: SiteLayout = (entries) => {
  const { groups, strays } = groupByName(entries, NAME, ({ participant }) => participant);
  const submissions = groups.map((files) => {
    const { name, participant: id } = files[0].parts;
    const uploads = files.filter(({ parts }) => parts.kind === 'file');
    const typed = uploads.length > 0 ? files.filter((file) => !uploads.includes(file)) : [];
    const submission = submissionOf(uploads.length > 0 ? uploads : files, [
      { label: `${name}_${id}`, name, siteId: { site: 'moodle', id } },
    ]);
    return { ...submission, sideFiles: [...submission.sideFiles, ...typed.map(({ fileName }) => fileName)] };
  });
  return groups.length > 0 ? { site: 'Moodle', submissions, strays } : undefined;
};

/** When a student last changed their submission, if the roster is a grading worksheet in English. */
export function timeInWorksheet({ table, rowOf }: Roster, student: Student, zone: string): number | undefined {
  const row = rowOf.get(student);
  const text = row && cellOf(table, row, 'lastmodifiedsubmission');
  const formats = DATES.flatMap((date) => [`${date}, h:mm a`, `${date}, H:mm`]);
  return text === undefined ? undefined : parseSiteTime(text, formats, zone);
}
