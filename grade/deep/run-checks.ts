// Runs the deep checks on a built system: one boot, and then each check from a snapshot of the first prompt.

import { withFiles } from '../checkout/add-files.js';
import type { System } from '../checkout/system.js';
import type { Explanation } from '../diagnose/explanation.js';
import { quoteLine } from '../host/one-line.js';
import type { Limits } from '../run/limits.js';
import { type Outcome, ShellSession, type ShellSessionOptions } from '../run/shell-session.js';
import { fitProgram } from './abi.js';
import { type DeepCheck, deepChecks, PROGRAM_NAME } from './catalog.js';
import type { DeepResult } from './deep-result.js';
import { readTranscript } from './transcript.js';

export interface DeepOptions extends ShellSessionOptions {
  /** Runs only the checks with these names. */
  only?: readonly string[];
  /** During the call, `record` gives a recording of the boot and this check. */
  onResult?: (result: DeepResult, record: () => Uint8Array) => void;
}

type Finding = Pick<DeepResult, 'status' | 'saw' | 'explanation'>;

/** On a course kernel, the longest check takes about 3 billion instructions and the longest system call about 1. */
const CHECK_LIMITS: Partial<Limits> = { steps: 20e9, stalledSteps: 2e9, idleSeconds: 30, outputBytes: 4 << 20 };

const failure = (saw: string, explanation?: Explanation): Finding => ({
  status: 'fail',
  saw,
  ...(explanation && { explanation }),
});

function describeStop({ ending, reason }: Outcome, explanation: Explanation | undefined): string {
  if (ending === 'exit') return 'the machine powered off';
  if (ending === 'panic') return `the kernel stopped with "${quoteLine(reason ?? 'panic')}"`;
  const crashed = explanation && ['panic', 'kernel-fault'].includes(explanation.kind);
  return crashed ? 'the kernel crashed' : 'the machine hung';
}

function judge(outcome: Outcome, session: ShellSession): Finding {
  const { verdict, step, saw } = readTranscript(outcome.output);
  const hung = outcome.ending !== 'prompt';
  if (verdict === 'pass' && !hung) return { status: 'pass', saw: 'what was expected' };
  const explanation = session.explain();
  const during = step ? ` while ${step}` : '';
  // The first thing to go wrong comes first, though the kernel may go on to crash as the process exits.
  const stop = hung && describeStop(outcome, explanation);
  if (saw) return failure(stop ? `${saw}; then ${stop}` : saw, explanation);
  if (stop) return failure(`${stop}${during}`, explanation);
  if (step) return failure(`the process was killed${during}`, explanation);
  return failure(`the check did not start: ${quoteLine(outcome.output.trim()) || 'nothing was printed'}`, explanation);
}

/** `headers` holds the text of those of `DEEP_HEADERS` that the checkout has, by path. */
export async function runDeepChecks(
  built: System,
  headers: Readonly<Record<string, string>>,
  { only, onResult, ...options }: DeepOptions = {},
): Promise<DeepResult[]> {
  const { file, missingCalls } = fitProgram(built.kernel, headers);
  const session = new ShellSession(withFiles(built, [[PROGRAM_NAME, file]]), options);
  let obstacle = missingCalls.length > 0 ? `the kernel has no system call ${missingCalls.join(' or ')}` : undefined;
  if (!obstacle && (await session.boot()).ending !== 'prompt') {
    obstacle = `xv6 did not boot. ${session.explain()?.summary ?? ''}`.trim();
  }
  const start = session.save();
  const attempt = async ({ name }: DeepCheck): Promise<Finding> => {
    session.restore(start);
    return judge(await session.run(`${PROGRAM_NAME} ${name}`, CHECK_LIMITS), session);
  };

  const results: DeepResult[] = [];
  for (const check of deepChecks().filter(({ name }) => only?.includes(name) ?? true)) {
    const { status, ...details } = obstacle ? failure(obstacle) : await attempt(check);
    const { name, ...description } = check;
    const result = { name, status, ...description, ...details };
    results.push(result);
    onResult?.(result, () => session.record(`${name}: ${result.saw}`, result.explanation));
  }
  return results;
}
