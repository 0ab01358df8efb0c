// Runs a machine's past again on a twin, which may be watched as closely as a diagnosis needs.

import { MemoryDisk, OverlayDisk } from '../../core/devices/disk.js';
import { InputLog } from '../../core/history/input-log.js';
import { Machine } from '../../core/machine.js';

export class Rerun {
  private readonly isWhole: boolean;

  constructor(
    private readonly original: Machine,
    readonly disk: Uint8Array | undefined,
    readonly log: InputLog,
  ) {
    this.isWhole = original.steps === 0 && original.options.disks.filter(Boolean).length === (disk ? 1 : 0);
  }

  /** The machine as it was before its first step, unless part of its past is unknown. */
  createTwin(): Machine | undefined {
    const { original, disk } = this;
    if (!this.isWhole) return undefined;
    const disks = original.options.disks.map((present) => present && disk && new OverlayDisk(new MemoryDisk(disk)));
    return new Machine({ ...original.options, disks });
  }

  /** The inputs so far, to be played to a new twin. */
  inputs(): InputLog {
    return new InputLog(this.log.past());
  }

  /** The step at which the machine was last reset from outside, or 0. */
  lastReset(): number {
    return this.log.past().findLast(({ input }) => input.type === 'reset')?.step ?? 0;
  }
}
