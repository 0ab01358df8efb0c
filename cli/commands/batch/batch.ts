import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { UserError } from '../../../core/errors.js';
import { type BatchEvent, GRADES_FILE, runBatch } from '../../../grade/class/batch.js';
import type { Summary } from '../../../grade/class/grades-csv.js';
import { makePlan } from '../../../grade/class/plan.js';
import type { Notify } from '../../../grade/host/notify.js';
import { oneLine } from '../../../grade/host/one-line.js';
import type { GradingFlags } from '../../host/class-options.js';
import { lockFolder, startGrader, withSystemErrors } from '../../host/class-setup.js';
import { BatchProgress } from './batch-progress.js';
import type { Display } from './batch-view.js';

export interface BatchFlags extends GradingFlags {
  out: string;
  plain?: boolean;
}

const print: Notify = (text) => void process.stdout.write(`${oneLine(text)}\n`);

async function openDisplay(progress: BatchProgress, { plain }: BatchFlags): Promise<Display> {
  if (process.stdout.isTTY && !plain) return (await import('./batch-view.js')).showBatch(progress);
  return {
    add: ({ tone, text }) => print(tone === 'notice' ? text : `[${progress.done}/${progress.total}] ${text}`),
    close: () => {},
  };
}

function checkFolders(folder: string, out: string): void {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw new UserError(`${JSON.stringify(folder)} is not a folder; give the folder that holds the submissions`);
  }
  if ([resolve(out), resolve(out, 'results')].includes(resolve(folder))) {
    throw new UserError('the results would be written among the submissions; give --out a folder of its own');
  }
}

async function gradeAll(folder: string, flags: BatchFlags, onEvent: (event: BatchEvent) => void): Promise<Summary[]> {
  const { out } = flags;
  const notify: Notify = (text) => onEvent({ type: 'notice', text });
  checkFolders(folder, out);
  const plan = makePlan(flags, notify);
  const grader = await startGrader(flags, notify);
  try {
    await lockFolder(out);
    return await runBatch({ folder, out, plan, grader, onEvent });
  } finally {
    await grader.close();
  }
}

export async function batch(folder: string, flags: BatchFlags): Promise<void> {
  const progress = new BatchProgress();
  const display = await openDisplay(progress, flags);
  const onEvent = (event: BatchEvent): void => {
    const line = progress.take(event, Date.now());
    if (line) display.add(line);
  };
  const summaries = await withSystemErrors('go on', () => gradeAll(folder, flags, onEvent)).finally(display.close);

  const compilers = new Set(summaries.flatMap(({ compiler }) => compiler ?? []));
  if (compilers.size > 1) print(`These results come from different compilers: ${[...compilers].join('; ')}.`);
  print(`${progress.tally()}. The grades are in ${join(flags.out, GRADES_FILE)}.`);
  if (progress.counts.error > 0) {
    throw new UserError('submissions with errors have no score yet; run the same command to try them again');
  }
}
