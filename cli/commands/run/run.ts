import { basename } from 'node:path';
import { UserError } from '../../../core/errors.js';
import { withFiles } from '../../../grade/checkout/add-files.js';
import { loadSystem } from '../../../grade/checkout/system.js';
import type { Explanation } from '../../../grade/diagnose/explanation.js';
import { formatExplanation } from '../../../grade/diagnose/explanation-text.js';
import { readUserFile, writeUserFile } from '../../../grade/host/files.js';
import { plainText } from '../../../grade/host/terminal-filter.js';
import { describeEnding } from '../../../grade/run/ending.js';
import { type Limits, NO_LIMITS } from '../../../grade/run/limits.js';
import { type Outcome, ShellSession } from '../../../grade/run/shell-session.js';
import { GuestPrinter } from '../../host/guest-printer.js';
import { type CheckoutFlags, prepareCheckout, tell } from '../../host/options.js';

export interface RunFlags extends CheckoutFlags {
  command: string[];
  add?: string[];
  timeout?: number;
  record?: string;
}

const EXIT_NO_PROMPT = 1;

function readAdditions(paths: readonly string[]): Map<string, Uint8Array> {
  const files = new Map<string, Uint8Array>();
  for (const path of paths) {
    // As in the Makefile, the program user/_cat becomes cat.
    const name = basename(path).replace(/^_/, '');
    if (files.has(name)) throw new UserError(`two added files would both be ${JSON.stringify(name)}; rename one`);
    files.set(name, readUserFile('the file to add', path));
  }
  return files;
}

export async function run(directory: string | undefined, flags: RunFlags): Promise<void> {
  const checkout = await prepareCheckout(directory, flags);
  const session = new ShellSession(withFiles(loadSystem(checkout), readAdditions(flags.add ?? [])), flags);
  const limits: Partial<Limits> = flags.timeout ? { ...NO_LIMITS, seconds: flags.timeout } : {};
  const printer = new GuestPrinter();
  session.machine.onNotice.add(tell);

  let failure: { summary: string; explanation?: Explanation } | undefined;

  /** Says what went wrong in the boot or command that has just ended. True if xv6 is back at its prompt. */
  const review = async (doing: string, outcome: Outcome): Promise<boolean> => {
    const atPrompt = outcome.ending === 'prompt';
    const explanation = session.explain();
    // An earlier command's trouble has been told already.
    const isNew = (explanation?.step ?? -1) >= session.machine.steps - outcome.steps;
    if (atPrompt && !isNew) return true;
    failure = {
      summary: plainText(`${doing} ${atPrompt ? 'ran into a fault' : describeEnding(outcome)}`),
      explanation,
    };
    await printer.finish();
    tell(failure.summary + (explanation ? `\n\n${formatExplanation(explanation)}` : ''));
    return atPrompt;
  };

  const booted = await session.boot();
  if (booted.ending !== 'prompt') printer.print(booted.output);
  let atPrompt = await review('the boot', booted);
  for (const line of flags.command.flatMap((text) => text.split(/\r\n?|\n/))) {
    atPrompt &&= await review(JSON.stringify(line), await session.run(line, limits, (bytes) => printer.print(bytes)));
  }
  await printer.finish();
  if (!atPrompt) process.exitCode = EXIT_NO_PROMPT;
  if (flags.record !== undefined) {
    writeUserFile('the recording', flags.record, session.record(failure?.summary, failure?.explanation));
  }
}
