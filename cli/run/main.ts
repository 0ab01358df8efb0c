import { basename } from 'node:path';
import { UserError } from '../../core/errors.js';
import { withFiles } from '../../grade/add-files.js';
import { readUserFile, writeUserFile } from '../../grade/files.js';
import { type Limits, NO_LIMITS } from '../../grade/limits.js';
import { describeEnding } from '../../grade/report-text.js';
import { Session } from '../../grade/session.js';
import { loadSystem } from '../../grade/system.js';
import { plainText } from '../../grade/text/terminal-filter.js';
import { type CheckoutFlags, prepareCheckout, tell } from '../options.js';
import { GuestPrinter } from './guest-printer.js';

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
  const session = new Session(withFiles(loadSystem(checkout), readAdditions(flags.add ?? [])), flags);
  const limits: Partial<Limits> = flags.timeout ? { ...NO_LIMITS, seconds: flags.timeout } : {};
  const printer = new GuestPrinter();
  session.machine.onNotice.add(tell);

  let [doing, outcome] = ['the boot', await session.boot()];
  if (outcome.ending !== 'prompt') printer.print(outcome.output);
  for (const line of flags.command.flatMap((text) => text.split(/\r\n?|\n/))) {
    if (outcome.ending !== 'prompt') break;
    doing = JSON.stringify(line);
    outcome = await session.run(line, limits, (bytes) => printer.print(bytes));
  }
  await printer.finish();

  const summary = outcome.ending === 'prompt' ? undefined : plainText(`${doing} ${describeEnding(outcome)}`);
  if (summary) {
    tell(summary);
    process.exitCode = EXIT_NO_PROMPT;
  }
  if (flags.record !== undefined) writeUserFile('the recording', flags.record, session.record(summary));
}
