// One boot of a rubric, from reset to its tests' verdicts.

import type { System } from '../checkout/system.js';
import type { Explanation } from '../diagnose/explanation.js';
import { formatExplanation } from '../diagnose/explanation-text.js';
import { explainSetup } from '../diagnose/setup.js';
import { digest } from '../host/digest.js';
import { quoteLine } from '../host/one-line.js';
import type { RunResult } from '../report/report.js';
import { describeEnding } from '../run/ending.js';
import { ShellSession } from '../run/shell-session.js';
import { judgeConsole, lastLinesOf, linesOf } from './judge.js';
import type { RubricRun, RubricTest } from './rubric.js';

export interface BootJob {
  system: System;
  run: RubricRun;
  tests: RubricTest[];
  seed: number;
}

export interface BootProgress {
  line: string;
  passed: number;
  steps: number;
}

export interface BootResult {
  result: RunResult;
  /** For each test, why it failed. */
  messages: (string | undefined)[];
  console: Uint8Array;
  /** Only if a test failed. */
  recording?: Uint8Array;
  notices: string[];
}

const PROGRESS_MS = 100;

function followProgress(session: ShellSession, report: (progress: BootProgress) => void): void {
  let [line, finishedLine, passed, reportedAt] = ['', '', 0, 0];
  session.machine.onOutput.add((byte) => {
    if (byte !== 10) {
      line += String.fromCharCode(byte);
      return;
    }
    if (line.endsWith('OK')) passed++;
    [finishedLine, line] = [line, ''];
  });
  session.onYield.add(() => {
    if (performance.now() - reportedAt < PROGRESS_MS) return;
    reportedAt = performance.now();
    const latest = Buffer.from(line || finishedLine, 'latin1').toString();
    report({ line: quoteLine(latest), passed, steps: session.machine.steps });
  });
}

/** The verdicts stand without an explanation, so a failure to make one is only a notice. */
function tryToExplain(
  explain: () => Explanation | undefined,
  notices: string[],
): (Explanation & { text: string }) | undefined {
  try {
    const explanation = explain();
    return explanation && { ...explanation, text: formatExplanation(explanation) };
  } catch (error) {
    notices.push(`xv6lab could not explain a failure, which costs no points: ${quoteLine(String(error))}`);
    return undefined;
  }
}

export async function runBoot(
  job: BootJob,
  onProgress: (progress: BootProgress) => void,
  signal?: AbortSignal,
): Promise<BootResult> {
  const { system, run, tests, seed } = job;
  const session = new ShellSession(system, { seed, signal });
  const notices: string[] = [];
  session.machine.onNotice.add((text) => notices.push(text));
  followProgress(session, onProgress);
  let outcome = await session.boot();
  for (const command of run.commands) if (outcome.ending === 'prompt') outcome = await session.run(command, run.limits);

  const { console, machine } = session;
  const lines = linesOf(Buffer.from(console).toString().trimEnd());
  const messages = tests.map((test) => judgeConsole(test, lines));
  const failed = tests.find((_, index) => messages[index] !== undefined);
  const reason = outcome.reason && quoteLine(outcome.reason);
  const explanation = failed && tryToExplain(() => explainSetup(lines, system) ?? session.explain(), notices);
  const result: RunResult = {
    name: run.name,
    seed,
    passed: !failed,
    ending: outcome.ending,
    ...(reason && { reason }),
    steps: machine.steps,
    consoleSha256: digest(console),
    ...(failed && { lastLines: lastLinesOf(console) }),
    ...(explanation && { explanation }),
  };
  const summary = outcome.ending === 'prompt' ? `${failed?.name} failed` : `${run.name} ${describeEnding(result)}`;
  const recording = failed && session.record(summary, explanation);
  return { result, messages, console, recording, notices };
}
