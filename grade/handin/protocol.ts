// What the student's commands and the server say to each other. `POST /upload` takes the course's form: `file`, `key`.
import { z } from 'zod';
import { verdictSchema } from '../class/job.js';

export const KEY_LENGTH = 32;

export const receiptSchema = z.object({
  version: z.literal(1),
  student: z.string(),
  /** Counts this student's hand-ins from 1. */
  number: z.int().positive(),
  receivedAt: z.iso.datetime(),
  bytes: z.int(),
  sha256: z.string(),
});
export type Receipt = z.infer<typeof receiptSchema>;

/** The student's latest hand-in, if there is one, and its result, once there is one. */
export const statusSchema = z.object({
  version: z.literal(1),
  student: z.string(),
  receipt: receiptSchema.optional(),
  result: verdictSchema.optional(),
  /** How the deadline bears on that hand-in. */
  remark: z.string().optional(),
  /** The hand-in that counts, if it is another one or has a penalty. */
  counts: z.object({ name: z.string(), score: z.number().optional() }).optional(),
});
export type Status = z.infer<typeof statusSchema>;

export const problemSchema = z.object({ error: z.string() });
