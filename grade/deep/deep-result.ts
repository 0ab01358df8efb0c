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
  /** For a panic, a hang or a process that was killed. */
  explanation: explanationSchema.optional(),
});

export type DeepResult = z.infer<typeof deepResultSchema>;
