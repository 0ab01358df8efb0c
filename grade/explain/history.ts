// A machine's inputs so far, which are all that is needed to live its run again on another machine.
import { MemoryDisk, OverlayDisk } from '../../core/disk.js';
import type { Input } from '../../core/input.js';
import { Machine } from '../../core/machine.js';

export class History {
  inputs: { step: number; input: Input }[] = [];
  private readonly isWhole: boolean;

  constructor(
    private readonly original: Machine,
    readonly disk: Uint8Array | undefined,
  ) {
    this.isWhole = original.steps === 0 && original.options.disks.filter(Boolean).length === (disk ? 1 : 0);
    original.onInput.add((input) => this.inputs.push({ step: original.steps, input }));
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
    const reaches = (step: number): boolean => {
      while (twin.steps < step) {
        const stop = twin.run(step - twin.steps);
        if (stop.reason === 'breakpoint' ? stopsAt(stop.hart) : stop.reason !== 'limit') return false;
      }
      return true;
    };
    for (const { step, input } of this.inputs) {
      if (step > lastStep) break;
      if (!reaches(step)) return;
      twin.input(input);
    }
    reaches(lastStep);
  }
}
