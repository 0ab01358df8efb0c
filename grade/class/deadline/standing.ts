// Applies the policy to one student's attempts: what each is worth, and which one counts.
import type { Points } from '../roster/gradebook.js';
import type { Summary } from '../summary.js';
import { deadlineOf, type Penalty, type Policy } from './policy.js';
import { DAY_MS, formatDuration, HOUR_MS } from './times.js';

export interface Attempt {
  name: string;
  /** When it was handed in, in milliseconds. */
  time?: number;
  /** Canvas's own verdict, since its exports have no times. */
  markedLate?: boolean;
  /** Undefined while it waits to be graded. */
  summary?: Summary;
}

export interface ScoredAttempt extends Attempt {
  isLate: boolean;
  /** After any penalty. Undefined if the attempt has no score, or its penalty cannot be worked out. */
  score?: number;
  /** How the deadline bears on it. */
  remark?: string;
}

export interface Standing {
  /** Oldest first. */
  attempts: ScoredAttempt[];
  /** Those among which the policy chooses by score. */
  contenders: ScoredAttempt[];
  /** Undefined only if there are no attempts. If it has no score, the student has none yet. */
  counted?: ScoredAttempt;
}

function afterPenalty(score: number, penalty: Penalty | undefined, lateMs: number): number {
  if (!penalty) return 0;
  const times = penalty.per ? Math.ceil(lateMs / (penalty.per === 'day' ? DAY_MS : HOUR_MS)) : 1;
  const loss = times * (penalty.unit === '%' ? (score * penalty.amount) / 100 : penalty.amount);
  return Math.max(0, Math.round((score - loss) * 100) / 100);
}

function scoreAttempt(attempt: Attempt, policy: Policy, id: string): ScoredAttempt {
  const { time, markedLate } = attempt;
  const earned = attempt.summary?.score;
  const deadline = deadlineOf(policy, id);
  const late = (score: number | undefined, remark: string): ScoredAttempt => ({
    ...attempt,
    isLate: true,
    score,
    remark,
  });
  const penalised = (lateMs: number, remark: string): ScoredAttempt => {
    const score = earned === undefined ? undefined : afterPenalty(earned, policy.penalty, lateMs);
    return late(score, score === earned ? remark : `${remark}, so ${earned} counts as ${score}`);
  };
  if (time !== undefined && deadline !== undefined && time > deadline) {
    return penalised(time - deadline, `late by ${formatDuration(time - deadline)}`);
  }
  if (markedLate) {
    const marked = 'Canvas marks it late';
    if (policy.extensions.has(id))
      return late(earned, `${marked}; no penalty, but check its time against the extension`);
    if (policy.penalty?.per)
      return late(undefined, `${marked} but not by how much, so its penalty cannot be worked out`);
    return policy.penalty || policy.deadline ? penalised(0, marked) : late(earned, marked);
  }
  const isUndated = earned !== undefined && deadline !== undefined && time === undefined && markedLate === undefined;
  return { ...attempt, isLate: false, score: earned, remark: isUndated ? UNDATED : undefined };
}

export const UNDATED = 'it has no time, and is taken as on time';

/** `attempts` are oldest first. */
export function standingOf(attempts: Attempt[], policy: Policy, id: string): Standing {
  const scored = attempts.map((attempt) => scoreAttempt(attempt, policy, id));
  // A refused attempt never hides one that can be graded.
  const usable = scored.filter(({ summary }) => summary?.status !== 'refused');
  const [onTime, late] = [false, true].map((isLate) => usable.filter((attempt) => attempt.isLate === isLate));
  const lateEarnsNothing = policy.deadline && !policy.penalty && late.every(({ markedLate }) => !markedLate);
  const groups = lateEarnsNothing && onTime.length > 0 ? [onTime] : [onTime, late];
  const contenders = groups.flatMap((group) => (policy.count === 'best' ? group : group.slice(-1)));
  const undecided = contenders.findLast(({ score }) => score === undefined);
  // The sort is stable, so a tie goes to an attempt that was on time.
  const [best] = contenders.toSorted((a, b) => (b.score ?? 0) - (a.score ?? 0));
  return { attempts: scored, contenders, counted: undecided ?? best ?? scored.at(-1) };
}

/** What goes into the gradebook. Undefined if the student has no score yet. */
export function pointsOf({ counted }: Standing): Points | undefined {
  const [score, possible] = [counted?.score, counted?.summary?.possible];
  return score === undefined || possible === undefined ? undefined : { score, possible };
}
