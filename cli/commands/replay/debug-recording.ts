// `xv6lab replay --gdb`: the recorded run becomes gdb's history, and the machine waits at its failure.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Runner } from '../../../core/runner.js';
import { GdbServer } from '../../../gdbstub/index.js';
import { shellQuote } from '../../../grade/host/shell-quote.js';
import { plainText } from '../../../grade/host/terminal-filter.js';
import { machineOf } from '../../../grade/run/recording/player.js';
import type { Recording } from '../../../grade/run/recording/recording-format.js';
import { JobThreads } from '../../../grade/run/worker-thread.js';
import { nodeLoop } from '../../host/event-loop.js';
import { type GdbOptions, gdbEndpoints } from '../../host/gdb-options.js';
import { GuestPrinter } from '../../host/guest-printer.js';
import { tell } from '../../host/options.js';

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

  const { failure } = recording;
  const stopAt = failure?.at ?? recording.steps;
  // gdb's machine stops short of the end, so another one checks beside it that the run is the recorded one.
  const checked = new JobThreads<Recording, void>('grade/run/recording/replay-thread.js').run(recording);
  await Promise.all([gdb.play(recording, stopAt), checked]).finally(() => printer.finish());
  const commands: string[] = [];
  for (const endpoint of endpoints) commands.push((await gdb.listen(endpoint)).command);
  const kernel = shellQuote(unpackKernel(recording.kernel));
  tell(`stopped at step ${stopAt}, ${failure ? `where ${plainText(failure.summary)}` : 'the end of the recording'}`);
  tell(
    'attach from the checkout, in another terminal; reverse-continue and reverse-step go back, and Ctrl-C here quits',
  );
  for (const command of commands) process.stderr.write(`  gdb-multiarch -nx ${kernel} -ex ${shellQuote(command)}\n`);
}
