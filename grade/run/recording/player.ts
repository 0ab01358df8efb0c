import { setImmediate as nextTurn } from 'node:timers/promises';
import { MemoryDisk, OverlayDisk } from '../../../core/devices/disk.js';
import { UserError } from '../../../core/errors.js';
import { InputLog } from '../../../core/history/input-log.js';
import { Machine } from '../../../core/machine.js';
import { addToDigest, emptyDigest } from './console-digest.js';
import type { Recording } from './recording-format.js';

const BURST_MS = 30;

const diverged = (how: string): UserError =>
  new UserError(`the replay left the recording: ${how}; play it with the version of xv6lab that made it`);

/** A new machine at reset, with the recording's options, kernel and disks. It follows the recorded turns. */
export function machineOf({ machine, kernel, disks, turns }: Recording): Machine {
  return new Machine({
    ...machine,
    turns,
    kernel,
    kernelName: "the recording's kernel",
    disks: disks.map((image) => image && new OverlayDisk(new MemoryDisk(image))),
  });
}

/** Gives a new machine a recording's inputs, each at its step. */
export class Player {
  readonly machine: Machine;
  private readonly log: InputLog;
  private readonly console = emptyDigest();

  constructor(private readonly recording: Recording) {
    this.machine = machineOf(recording);
    this.log = new InputLog(recording.inputs);
    this.machine.onOutput.add((byte) => addToDigest(this.console, byte));
  }

  /** Plays to the end, and throws unless the guest did just what was recorded. */
  async play(): Promise<void> {
    const { steps, console } = this.recording;
    for (let done = false; !done && this.console.bytes <= console.bytes; await nextTurn()) {
      const deadline = performance.now() + BURST_MS;
      done = this.advance(steps, () => performance.now() >= deadline);
    }
    if (this.console.bytes !== console.bytes || this.console.hash !== console.hash)
      throw diverged('the guest printed something else');
  }

  /** Plays until step `end` or until it is `overdue`, and says whether it has reached `end`. */
  private advance(end: number, overdue: () => boolean): boolean {
    const { machine } = this;
    const { reason } = this.log.play(machine, end, overdue);
    if (reason === 'idle' || reason === 'exit') throw diverged(`the guest stopped at step ${machine.steps}`);
    return machine.steps >= end;
  }
}
