import { statSync } from 'node:fs';
import { UserError } from '../../core/errors.js';
import type { Machine } from '../../core/machine.js';
import { readUserFile, writeUserFile } from '../../grade/host/files.js';
import { Recorder } from '../../grade/run/recording/recorder.js';
import { decodeRecording } from '../../grade/run/recording/recording-format.js';

const WHAT = 'the recording';

function holdsSomethingElse(path: string): boolean {
  try {
    const file = statSync(path);
    if (!file.isFile() || file.size === 0) return false;
  } catch {
    return false;
  }
  const bytes = readUserFile(WHAT, path);
  try {
    decodeRecording(bytes, path);
    return false;
  } catch {
    return true;
  }
}

/** Records a machine from reset. The file is written at once too, so that a bad path costs no session. */
export class RecordingFile {
  private readonly recorder: Recorder;

  constructor(
    private readonly path: string,
    machine: Machine,
  ) {
    if (holdsSomethingElse(path)) {
      throw new UserError(`${JSON.stringify(path)} exists and is not a recording; give --record another name`);
    }
    this.recorder = new Recorder(machine);
    this.save();
  }

  save(): void {
    writeUserFile(WHAT, this.path, this.recorder.serialise());
  }
}
