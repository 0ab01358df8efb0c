import { z } from 'zod';
import { explanationSchema } from '../diagnose/explanation.js';

export const deepResultSchema = z.object({
  name: z.string(),
  status: z.enum(['pass', 'fail']),
  /** `posix` marks what the lab's handout lets a solution leave out. */
  requiredBy: z.enum(['handout', 'posix']),
  did: z.string(),
  expected: z.string(),
  saw: z.string(),
  /** The check was never started, for the reason in `saw`. */
  notRun: z.literal(true).optional(),
  /** For a panic, a hang or a process that was killed. */
  explanation: explanationSchema.optional(),
});

export type DeepResult = z.infer<typeof deepResultSchema>;

/** A check has finished: it is number `done` of `total`. */
export interface DeepProgress {
  result: DeepResult;
  done: number;
  total: number;
}

export const deepRecordingName = (check: string): string => `xv6.out.deep.${check}.replay`;
