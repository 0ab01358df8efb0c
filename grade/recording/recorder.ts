import type { Disk } from '../../core/disk.js';
import type { Machine } from '../../core/machine.js';
import { addToDigest, emptyDigest } from './console-digest.js';
import { type ConsoleDigest, encodeRecording, type Recording, type TimedInput } from './format.js';

export interface RecorderMark {
  readonly inputs: readonly TimedInput[];
  readonly console: ConsoleDigest;
}

function imageOf(disk: Disk): Uint8Array {
  const image = new Uint8Array(disk.size);
  disk.read(0, image);
  return image;
}

/** Keeps all that decides a machine's run, so that `xv6lab replay` can make it again. */
export class Recorder {
  private readonly disks: (Uint8Array | undefined)[];
  private inputs: TimedInput[] = [];
  private console = emptyDigest();

  /** Attach it before the machine has run or had an input. It copies the disks, unless given their `images`. */
  constructor(
    private readonly machine: Machine,
    images?: Uint8Array[],
  ) {
    if (machine.steps !== 0) throw new Error('a recording must start at reset');
    this.disks = images ?? machine.options.disks.map((disk) => disk && imageOf(disk));
    machine.onInput.add((input) => {
      // The caller may use its buffer again.
      const kept = 'bytes' in input ? { ...input, bytes: new Uint8Array(input.bytes) } : input;
      this.inputs.push({ at: machine.steps, input: kept });
    });
    machine.onOutput.add((byte) => addToDigest(this.console, byte));
  }

  /** Take one with each snapshot of the machine, and `rewind` to it when the snapshot is restored. */
  mark(): RecorderMark {
    return { inputs: [...this.inputs], console: { ...this.console } };
  }

  rewind(mark: RecorderMark): void {
    this.inputs = [...mark.inputs];
    this.console = { ...mark.console };
  }

  /** The recording file's bytes, up to now. Recording goes on. */
  serialise(failure?: Recording['failure']): Uint8Array {
    const { kernel, harts, ramBytes, seed, pace, legacyVirtio, timing } = this.machine.options;
    return encodeRecording({
      machine: { harts, ramBytes, seed, pace, legacyVirtio, timing },
      kernel,
      disks: this.disks,
      inputs: this.inputs,
      steps: this.machine.steps,
      console: this.console,
      failure,
    });
  }
}
