// An explanation as plain text.
import { hex } from '../../core/hex.js';
import type { Bystander, Explanation, Fault, Frame, Thread } from './explanation.js';

const MAX_FRAMES_SHOWN = 16;

export const hexAddress = (address: bigint | number): string => `0x${hex(address)}`;

export function formatFrame(frame: Frame): string {
  return `${frame.function ?? '??'} (${frame.file ? `${frame.file}:${frame.line}` : frame.address})`;
}

/** " in kfree (kernel/kalloc.c:52)", or nothing. */
export const inFrame = (frame: Frame | undefined): string => (frame ? ` in ${formatFrame(frame)}` : '');

export function nameThread({ hart, pid, program }: Pick<Thread, 'hart' | 'pid' | 'program'>): string {
  const onHart = hart === undefined ? undefined : `hart ${hart}`;
  if (pid === undefined) return onHart ?? 'a process';
  return `process ${pid}${program ? ` (${program})` : ''}${onHart ? ` on ${onHart}` : ''}`;
}

export const capitalize = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** Such as "store page fault at 0x0". */
export const nameFault = ({ cause, address }: Fault): string => (address ? `${cause} at ${address}` : cause);

export function formatSystemCall(call: NonNullable<Thread['systemCall']>): string {
  return `${call.name ?? `number ${call.number} `}(${call.arguments.join(', ')})`;
}

const indent = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

function faultLines(title: string, fault: Fault | undefined): string[] {
  if (!fault) return [];
  const walk = (fault.walk ?? []).map(({ level, index, entry, target, flags }) => {
    const meaning = flags.startsWith('v') ? `${flags} -> ${target}` : 'not valid';
    return `page table level ${level}, entry ${`${index}:`.padEnd(4)} ${entry}  ${meaning}`;
  });
  return [
    `${title}: ${nameFault(fault)}${fault.reason ? `: ${fault.reason}` : ''}`,
    ...indent([...(fault.instruction ? [`instruction: ${fault.instruction}`] : []), ...walk]),
  ];
}

function backtraceLines(title: string, frames: readonly Frame[]): string[] {
  if (frames.length === 0) return [];
  const hidden = frames.length - MAX_FRAMES_SHOWN;
  const shown = frames.slice(0, MAX_FRAMES_SHOWN).map(formatFrame);
  return [`${title}:`, ...indent(hidden > 0 ? [...shown, `and ${hidden} more`] : shown)];
}

function threadLines(thread: Thread): string[] {
  return [
    `${capitalize(nameThread(thread))} ${thread.state}`,
    ...indent([
      ...faultLines('kernel fault', thread.kernelFault),
      ...backtraceLines('kernel backtrace', thread.kernelBacktrace),
      ...(thread.systemCall ? [`system call: ${formatSystemCall(thread.systemCall)}`] : []),
      ...faultLines('user fault', thread.userFault),
      ...backtraceLines('user backtrace', thread.userBacktrace),
    ]),
  ];
}

function bystanderLine(other: Bystander): string {
  const call = other.systemCall ? `, during ${formatSystemCall(other.systemCall)}` : '';
  return `${nameThread(other)} ${other.state}${other.location ? `,${inFrame(other.location)}` : ''}${call}`;
}

/** The summary and the notes, then a paragraph for each thread. It does not end with a newline. */
export function formatExplanation({ summary, notes, threads, others }: Explanation): string {
  const elsewhere = others.length > 0 ? [['Elsewhere:', ...indent(others.map(bystanderLine))]] : [];
  return [[summary, ...notes], ...threads.map(threadLines), ...elsewhere].map((lines) => lines.join('\n')).join('\n\n');
}
