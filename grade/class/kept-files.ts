// The logs and recordings that travel with an outcome, cut to a size that a queue can hold for a whole class.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { plainText } from '../host/terminal-filter.js';
import type { Report } from '../report/report.js';
import type { KeptFile } from './job.js';
import { GRADER_LIMITS } from './submission-limits.js';

/** As plain text, since staff will print it on their terminals. */
function shortenedLog(bytes: Buffer): Buffer {
  const half = GRADER_LIMITS.logBytes / 2;
  const cut = bytes.length - 2 * half;
  if (cut <= 0) return Buffer.from(plainText(bytes));
  const [start, end] = [bytes.subarray(0, half), bytes.subarray(-half)].map(plainText);
  return Buffer.from(`${start}\n[${cut} bytes left out]\n${end}`);
}

export function keptFiles({ host }: Report): KeptFile[] {
  let room = GRADER_LIMITS.keptBytes;
  const isRecording = ({ kind }: { kind: string }): number => Number(kind === 'recording');
  const logsFirst = (host?.files ?? []).toSorted((a, b) => isRecording(a) - isRecording(b));
  return logsFirst.flatMap(({ kind, path }) => {
    const bytes = kind === 'recording' ? readFileSync(path) : shortenedLog(readFileSync(path));
    if (bytes.length > room) return [];
    room -= bytes.length;
    return [{ name: basename(path), base64: bytes.toString('base64') }];
  });
}
