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

  /** Runs a new twin up to a step. It ends sooner at a breakpoint for which `stopsAt` is true. */
  replay(twin: Machine, lastStep: number, stopsAt: (hart: number) => boolean = () => false): void {
    const inputs = new InputLog(this.log.past());
    for (;;) {
      const stop = inputs.play(twin, lastStep);
      if (stop.reason !== 'breakpoint' || stopsAt(stop.hart)) return;
    }
  }
}
