import { UserError } from '../../core/errors.js';
import { readUserFile } from '../../grade/files.js';
import { decodeRecording } from '../../grade/recording/format.js';
import { Player } from '../../grade/recording/player.js';
import { plainText } from '../../grade/text/terminal-filter.js';
import type { GdbOptions } from '../host/gdb-options.js';
import { tell } from '../options.js';
import { GuestPrinter } from '../run/guest-printer.js';

export interface ReplayFlags extends GdbOptions {
  gdb?: boolean;
}

export async function replay(file: string, { gdb, ...gdbOptions }: ReplayFlags): Promise<void> {
  if (!gdb && Object.keys(gdbOptions).length > 0)
    throw new UserError('those options say where gdb attaches; add --gdb');
  const recording = decodeRecording(readUserFile('the recording', file), file);
  if (gdb) return (await import('./debug.js')).debugRecording(recording, gdbOptions);

  const player = new Player(recording);
  const printer = new GuestPrinter();
  player.machine.onOutput.add((byte) => printer.add(byte));
  await player.play().finally(() => printer.finish());
  tell(`replayed ${recording.steps.toLocaleString('en-US')} instructions; the console is the same as recorded`);
  const { summary, explanation } = recording.failure ?? {};
  if (summary) tell(plainText(`the recorded failure: ${summary}${explanation ? `\n\n${explanation}` : ''}`));
}
