// A recording is one line of text with its version, then a gzip stream: a line of JSON, the kernel, and the disks.
// The versions differ only in the scheduler's timing, and have its numbers.

import { gunzipSync, gzipSync } from 'node:zlib';
import { z } from 'zod';
import { UserError } from '../../../core/errors.js';
import type { Input } from '../../../core/history/input.js';
import type { RecordedInput, RecordedRun } from '../../../core/history/input-log.js';
import { MAX_HARTS, MAX_RAM_BYTES } from '../../../core/layout.js';
import type { Pace } from '../../../core/machine-options.js';
import { LATEST_TIMING, TIMINGS, type Timing } from '../../../core/scheduler/timing.js';

const MAGIC = 'xv6lab recording ';
const MAX_UNPACKED_BYTES = 1 << 30;

/** Enough to tell whether a replay printed the same. */
export interface ConsoleDigest {
  bytes: number;
  hash: number;
}

export interface Recording extends RecordedRun {
  machine: { harts: number; ramBytes: number; seed: number; pace: Pace; legacyVirtio: boolean; timing: Timing };
  kernel: Uint8Array;
  /** As they were at reset, by virtio slot. */
  disks: (Uint8Array | undefined)[];
  console: ConsoleDigest;
  /** What went wrong, and the step at which a debugger sees it best. */
  failure?: { at: number; summary: string; explanation?: string };
}

const whole = z.number().int().nonnegative();
const hart = whole.max(MAX_HARTS - 1);
const bytes = z.base64().transform((text): Uint8Array => Buffer.from(text, 'base64'));
const word = z
  .string()
  .regex(/^-?\d{1,20}$/)
  .transform(BigInt);

const inputSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('keys'), bytes }),
  z.object({ type: z.literal('clock'), ticks: z.number().nonnegative() }),
  z.object({ type: z.literal('reset') }),
  z.object({ type: z.literal('register'), hart, slot: whole, value: word }),
  z.object({ type: z.literal('csr'), hart, number: whole, value: word }),
  z.object({ type: z.literal('memory'), address: whole, bytes }),
  z.object({ type: z.literal('focus'), harts: z.array(hart).optional(), holdInterrupts: z.boolean().optional() }),
]);

const headerSchema = z.object({
  machine: z.object({
    harts: whole.min(1).max(MAX_HARTS),
    ramBytes: whole.max(MAX_RAM_BYTES),
    seed: z.number(),
    pace: z.enum(['virtual', 'wall']),
    legacyVirtio: z.boolean(),
  }),
  kernelBytes: whole,
  diskBytes: z.array(whole.nullable()),
  /** Each with the steps since the one before, which packs better. */
  inputs: z.array(z.tuple([whole, inputSchema])),
  steps: whole,
  console: z.object({ bytes: whole, hash: z.number() }),
  failure: z.object({ at: whole, summary: z.string(), explanation: z.string().optional() }).optional(),
});

function storable(input: Input): object {
  if ('bytes' in input) return { ...input, bytes: Buffer.from(input.bytes).toString('base64') };
  return 'value' in input ? { ...input, value: String(input.value) } : input;
}

export function encodeRecording({
  machine: { timing, ...machine },
  kernel,
  disks,
  inputs,
  ...rest
}: Recording): Uint8Array {
  const header = {
    machine,
    ...rest,
    kernelBytes: kernel.length,
    diskBytes: disks.map((disk) => disk?.length ?? null),
    inputs: inputs.map(({ step, input }, index) => [step - (inputs[index - 1]?.step ?? 0), storable(input)]),
  };
  const images = disks.filter((disk) => disk !== undefined);
  const body = Buffer.concat([Buffer.from(`${JSON.stringify(header)}\n`), kernel, ...images]);
  return Buffer.concat([Buffer.from(`${MAGIC}${timing}\n`), gzipSync(body)]);
}

function decodeBody(packed: Uint8Array, timing: Timing): Recording {
  const body = gunzipSync(packed, { maxOutputLength: MAX_UNPACKED_BYTES });
  let offset = body.indexOf('\n') + 1;
  const { kernelBytes, diskBytes, inputs, ...rest } = headerSchema.parse(JSON.parse(body.toString('utf8', 0, offset)));
  const take = (length: number): Uint8Array => {
    offset += length;
    return body.subarray(offset - length, offset);
  };
  const kernel = take(kernelBytes);
  const disks = diskBytes.map((length) => (length === null ? undefined : take(length)));
  let at = 0;
  const timed = inputs.map(([gap, input]): RecordedInput => {
    at += gap;
    return { step: at, input };
  });
  const named = timed.flatMap(({ input }) =>
    'hart' in input ? [input.hart] : 'harts' in input ? (input.harts ?? []) : [],
  );
  const inRange = Math.max(at, rest.failure?.at ?? 0) <= rest.steps && named.every((id) => id < rest.machine.harts);
  if (offset !== body.length || !inRange) throw new RangeError('the parts do not agree');
  return { ...rest, machine: { ...rest.machine, timing }, kernel, disks, inputs: timed };
}

/** `name` is what errors call the file. */
export function decodeRecording(file: Uint8Array, name: string): Recording {
  const refuse = (why: string): UserError => new UserError(`${JSON.stringify(name)} ${why}`);
  const firstLine = new RegExp(`^${MAGIC}(\\d+)\\s`).exec(Buffer.from(file.subarray(0, 32)).toString('latin1'));
  if (!firstLine) throw refuse('is not a recording; `xv6lab grade` and `xv6lab qemu --record` make them');
  const version = Number(firstLine[1]);
  if (!(version in TIMINGS)) {
    throw refuse(
      `is a version ${firstLine[1]} recording, and this xv6lab reads up to version ${LATEST_TIMING}; update xv6lab`,
    );
  }
  try {
    return decodeBody(file.subarray(firstLine[0].length), version as Timing);
  } catch {
    throw refuse('is a damaged recording: it was cut short or changed; copy it again, as a binary file');
  }
}
