// What `xv6lab autograder` puts in the zip for each submission to be graded by.
import { z } from 'zod';
import { jobSchema } from '../job.js';

export const SETTINGS_FILE = 'xv6lab.json';

export const settingsSchema = z.object({
  version: z.literal(1),
  plan: jobSchema.shape.plan,
  /** As in `VersionChoice`. The starter is a .tar.gz in base64. */
  lab: z.string().optional(),
  branch: z.string().optional(),
  starter: z.string(),
});
export type AutograderSettings = z.infer<typeof settingsSchema>;
