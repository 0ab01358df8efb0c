// `xv6lab replay --gdb`: the recorded run becomes gdb's history, and the machine waits at its failure.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Runner } from '../../core/runner.js';
import { GdbServer } from '../../gdbstub/index.js';
import { inWorker } from '../../grade/in-worker.js';
import type { Recording } from '../../grade/recording/format.js';
import { machineOf } from '../../grade/recording/player.js';
import { shellQuote } from '../../grade/text/shell-quote.js';
import { plainText } from '../../grade/text/terminal-filter.js';
import { nodeLoop } from '../host/event-loop.js';
import { type GdbOptions, gdbEndpoints } from '../host/gdb-options.js';
import { tell } from '../options.js';
import { GuestPrinter } from '../run/guest-printer.js';

/** gdb needs the very kernel that was recorded, and the checkout may have been rebuilt, or be elsewhere. */
function unpackKernel(kernel: Uint8Array): string {
  const folder = mkdtempSync(join(tmpdir(), 'xv6lab-replay-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  writeFileSync(join(folder, 'kernel'), kernel);
  return join(folder, 'kernel');
}

export async function debugRecording(recording: Recording, options: GdbOptions): Promise<void> {
  const endpoints = gdbEndpoints(options);
  const runner = new Runner(machineOf(recording), nodeLoop);
  const printer = new GuestPrinter();
  const quit = (): void => void printer.finish().then(() => process.exit(0));
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, quit);
  const gdb = new GdbServer(runner, { quit });
  gdb.onOutput.add((byte) => printer.add(byte));

  const { failure, inputs } = recording;
  const stopAt = failure?.at ?? recording.steps;
  // gdb's machine stops short of the end, so another one checks beside it that the run is the recorded one.
  const checked = inWorker('replay', recording);
  await Promise.all([
    gdb.play({ inputs: inputs.map(({ at, input }) => ({ step: at, input })), steps: recording.steps }, stopAt),
    checked,
  ]).finally(() => printer.finish());
  const commands: string[] = [];
  for (const endpoint of endpoints) commands.push((await gdb.listen(endpoint)).command);
  const kernel = shellQuote(unpackKernel(recording.kernel));
  tell(`stopped at step ${stopAt}, ${failure ? `where ${plainText(failure.summary)}` : 'the end of the recording'}`);
  tell(
    'attach from the checkout, in another terminal; reverse-continue and reverse-step go back, and Ctrl-C here quits',
  );
  for (const command of commands) process.stderr.write(`  gdb-multiarch -nx ${kernel} -ex ${shellQuote(command)}\n`);
}
