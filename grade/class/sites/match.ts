// Matches submissions to the students on the roster. Where it is not clear whose one is, it is given to nobody.
import { UserError } from '../../../core/errors.js';
import type { StudentDirectory } from '../roster/directory.js';
import type { Student } from '../roster/roster.js';
import type { Submission, Submitter } from './listing.js';

/** A student on the roster, or else someone whom only the export names. */
export interface ClassMember {
  id: string;
  name?: string;
  student?: Student;
  /** Why these submissions are no student's. */
  unmatched?: string;
  /** Oldest first. */
  submissions: Submission[];
}

interface Match {
  submitter: Submitter;
  submissions: Submission[];
  /** All who fit. */
  students: Student[];
  /** Staff gave the match, or the site vouches for the id. A name is weaker, and so is a file's own name. */
  isCertain: boolean;
}

const list = (students: Student[]): string => students.map(({ id }) => id).join(' or ');

function lookUp(
  { ids = [], siteId, name }: Submitter,
  directory: StudentDirectory,
): Pick<Match, 'students' | 'isCertain'> {
  if (siteId && directory.hasSiteIds[siteId.site])
    return { students: directory.withSiteId(siteId.site, siteId.id), isCertain: true };
  const students = [...new Set(ids.flatMap((id) => directory.withId(id)))];
  // Where a site gives both a name and an id, and the id is not on the roster, the name is not enough.
  if (students.length > 0 || (ids.length > 0 && name !== undefined)) return { students, isCertain: name !== undefined };
  return { students: directory.withName(name ?? ids[0] ?? ''), isCertain: false };
}

/** Reads each `--match LABEL=ID`. */
function givenMatches(texts: string[], labels: Set<string>, directory: StudentDirectory): Map<string, Student[]> {
  const entries = texts.map((text): [string, Student[]] => {
    const [, label, id] = /^(.+)=([^=]+)$/s.exec(text) ?? [];
    if (!labels.has(label))
      throw new UserError(
        `--match ${JSON.stringify(text)} names no submission; write it as the batch printed it, with the student's id after the =`,
      );
    const students = directory.withIdOrName(id);
    if (students.length !== 1)
      throw new UserError(`--match ${JSON.stringify(text)} does not name one student on the roster; give the id`);
    return [label, students];
  });
  return new Map(entries);
}

function whyUnmatched(
  { submitter, students }: Match,
  rivals: Match[],
  directory: StudentDirectory,
): string | undefined {
  if (students.length > 1) return `it may be from ${list(students)}`;
  if (rivals.length > 0) return `${list(students)} also fits ${rivals.map((it) => it.submitter.label).join(', ')}`;
  if (students.length === 1) return undefined;
  const namesakes = directory.withName(submitter.name ?? '');
  return `no student on the roster fits${namesakes.length > 0 ? `, though ${list(namesakes)} has that name` : ''}`;
}

/** The roster's students in its order, and then the others. With no roster, each submitter is a member. */
export function matchSubmissions(
  submissions: Submission[],
  directory: StudentDirectory | undefined,
  given: string[] = [],
): ClassMember[] {
  const byLabel = new Map<string, Pick<Match, 'submitter' | 'submissions'>>();
  for (const submission of submissions) {
    for (const submitter of submission.submitters) {
      byLabel.set(submitter.label, {
        submitter,
        submissions: [...(byLabel.get(submitter.label)?.submissions ?? []), submission],
      });
    }
  }
  const stranger = ({ submitter, submissions }: Pick<Match, 'submitter' | 'submissions'>): ClassMember => ({
    id: submitter.label,
    name: submitter.name,
    submissions,
  });
  if (!directory) return [...byLabel.values()].map(stranger);

  const chosen = givenMatches(given, new Set(byLabel.keys()), directory);
  const matches = [...byLabel].map(([label, found]): Match => {
    const students = chosen.get(label);
    return { ...found, ...(students ? { students, isCertain: true } : lookUp(found.submitter, directory)) };
  });
  const claims = new Map<Student, Match[]>();
  for (const match of matches.filter(({ students }) => students.length === 1)) {
    claims.set(match.students[0], [...(claims.get(match.students[0]) ?? []), match]);
  }
  const members = new Map(
    directory.roster.students.map((student): [Student, ClassMember] => [
      student,
      { id: student.id, name: student.name, student, submissions: [] },
    ]),
  );
  const strangers: ClassMember[] = [];
  for (const match of matches) {
    const rivals = match.isCertain ? [] : (claims.get(match.students[0]) ?? []).filter((other) => other !== match);
    const unmatched = whyUnmatched(match, rivals, directory);
    if (unmatched) strangers.push({ ...stranger(match), unmatched });
    else members.get(match.students[0])?.submissions.push(...match.submissions);
  }
  for (const member of members.values()) member.submissions.sort((a, b) => (a.time && b.time ? a.time - b.time : 0));
  return [...members.values(), ...strangers];
}
