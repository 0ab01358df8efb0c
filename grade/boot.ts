// One boot of a rubric, from reset to its tests' verdicts.
import { createHash } from 'node:crypto';
import { describeEnding } from './ending.js';
import { formatExplanation } from './explain/text.js';
import { judgeConsole, linesOf, quoteLine } from './judge.js';
import type { RunResult } from './report.js';
import type { RubricRun, RubricTest } from './rubric/rubric.js';
import { Session } from './session.js';
import type { System } from './system.js';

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

const LAST_LINES = 6;
const PROGRESS_MS = 100;

function followProgress(session: Session, report: (progress: BootProgress) => void): void {
  let [line, finishedLine, passed, reportedAt] = ['', '', 0, 0];
  session.machine.onOutput.add((byte) => {
    if (byte !== 10) {
      line += String.fromCharCode(byte);
      return;
    }
    if (line.endsWith('OK')) passed++;
    [finishedLine, line] = [line, ''];
  });
  session.onBreath.add(() => {
    if (performance.now() - reportedAt < PROGRESS_MS) return;
    reportedAt = performance.now();
    const latest = Buffer.from(line || finishedLine, 'latin1').toString();
    report({ line: quoteLine(latest), passed, steps: session.machine.steps });
  });
}

export async function runBoot(job: BootJob, onProgress: (progress: BootProgress) => void): Promise<BootResult> {
  const { system, run, tests, seed } = job;
  const session = new Session(system, { seed });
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
  const explanation = failed && session.explain();
  const result: RunResult = {
    name: run.name,
    seed,
    passed: !failed,
    ending: outcome.ending,
    ...(reason && { reason }),
    steps: machine.steps,
    consoleSha256: createHash('sha256').update(console).digest('hex'),
    ...(failed && { lastLines: lines.slice(-LAST_LINES).map(quoteLine).join('\n') }),
    ...(explanation && { explanation: { ...explanation, text: formatExplanation(explanation) } }),
  };
  const summary = outcome.ending === 'prompt' ? `${failed?.name} failed` : `${run.name} ${describeEnding(result)}`;
  const recording = failed && session.record(summary, explanation);
  return { result, messages, console, recording, notices };
}
