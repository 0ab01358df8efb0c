// An explanation as the JSON report holds it. Addresses are hexadecimal strings, since they have 64 bits.
import { z } from 'zod';

const frameSchema = z.object({
  address: z.string(),
  function: z.string().optional(),
  file: z.string().optional(),
  line: z.number().optional(),
});

const faultSchema = z.object({
  /** Such as "store page fault". */
  cause: z.string(),
  instruction: z.string().optional(),
  /** Only a fault of memory access has the rest. */
  address: z.string().optional(),
  reason: z.string().optional(),
  /** The page-table entries on the way to the address when it faulted, root first. */
  walk: z
    .array(z.object({ level: z.number(), index: z.number(), entry: z.string(), target: z.string(), flags: z.string() }))
    .optional(),
});

/** One flow of control: a hart, a process, or a process on a hart. Backtraces begin with the innermost call. */
const threadSchema = z.object({
  hart: z.number().optional(),
  pid: z.number().optional(),
  program: z.string().optional(),
  /** In words, such as "spins on kmem.lock, which hart 1 holds". */
  state: z.string(),
  kernelFault: faultSchema.optional(),
  kernelBacktrace: z.array(frameSchema),
  /** What brought the process into the kernel. */
  systemCall: z.object({ number: z.number(), name: z.string().optional(), arguments: z.array(z.string()) }).optional(),
  userFault: faultSchema.optional(),
  userBacktrace: z.array(frameSchema),
});

const bystanderSchema = threadSchema
  .pick({ hart: true, pid: true, program: true, state: true, systemCall: true })
  .extend({ location: frameSchema.optional() });

export const explanationSchema = z.object({
  kind: z.enum([
    'panic',
    'kernel-fault',
    'double-free',
    'user-fault',
    'fault-loop',
    'deadlock',
    'asleep',
    'endless-loop',
    'timeout',
    'setup',
  ]),
  /** One line. */
  summary: z.string(),
  /** Where to look first. */
  location: frameSchema.optional(),
  /** The machine's step count at the faulting instruction, inside the panic, or at the second free. Not for a hang. */
  step: z.number().optional(),
  /** The most telling come first. */
  threads: z.array(threadSchema),
  /** In a hang, where the other harts and processes are. */
  others: z.array(bystanderSchema),
  notes: z.array(z.string()),
});

export type Frame = z.infer<typeof frameSchema>;
export type Fault = z.infer<typeof faultSchema>;
export type Thread = z.infer<typeof threadSchema>;
export type Bystander = z.infer<typeof bystanderSchema>;
export type Explanation = z.infer<typeof explanationSchema>;
