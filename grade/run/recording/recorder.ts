import { imageOf } from '../../../core/devices/disk.js';
import { InputLog, type RecordedInput } from '../../../core/history/input-log.js';
import type { Machine } from '../../../core/machine.js';
import { addToDigest, emptyDigest } from './console-digest.js';
import { type ConsoleDigest, encodeRecording, type Recording } from './recording-format.js';

export interface RecorderMark {
  readonly inputs: readonly RecordedInput[];
  readonly console: ConsoleDigest;
}

/** Keeps all that decides a machine's run, so that `xv6lab replay` can make it again. */
export class Recorder {
  private readonly disks: (Uint8Array | undefined)[];
  readonly log: InputLog;
  private console = emptyDigest();

  /** Attach it before the machine has run or had an input. It copies the disks, unless given their `images`. */
  constructor(
    private readonly machine: Machine,
    images?: Uint8Array[],
  ) {
    if (machine.steps !== 0) throw new Error('a recording must start at reset');
    this.disks = images ?? machine.options.disks.map((disk) => disk && imageOf(disk));
    this.log = InputLog.following(machine);
    machine.onOutput.add((byte) => addToDigest(this.console, byte));
  }

  /** Take one with each snapshot of the machine, and `rewind` to it when the snapshot is restored. */
  mark(): RecorderMark {
    return { inputs: this.log.past(), console: { ...this.console } };
  }

  rewind(mark: RecorderMark): void {
    this.log.restore(mark.inputs);
    this.console = { ...mark.console };
  }

  /** The recording file's bytes, up to now. Recording goes on. */
  serialise(failure?: Recording['failure']): Uint8Array {
    const { kernel, harts, ramBytes, seed, pace, legacyVirtio, timing } = this.machine.options;
    return encodeRecording({
      machine: { harts, ramBytes, seed, pace, legacyVirtio, timing },
      kernel,
      disks: this.disks,
      inputs: this.log.past(),
      steps: this.machine.steps,
      console: this.console,
      failure,
    });
  }
}
