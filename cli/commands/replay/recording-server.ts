// Serves a recording to gdb: the recorded run becomes gdb's history, and the machine waits at its failure.
import { UserError } from '../../../core/errors.js';
import type { Machine } from '../../../core/machine.js';
import { Runner } from '../../../core/runner.js';
import { GdbServer } from '../../../gdbstub/index.js';
import { readDiskFile } from '../../../grade/diagnose/disk-files.js';
import { NO_SLOT, ProcessTable } from '../../../grade/diagnose/process-table.js';
import { Program } from '../../../grade/diagnose/program.js';
import { machineOf } from '../../../grade/run/recording/player.js';
import type { Recording } from '../../../grade/run/recording/recording-format.js';
import { JobThreads } from '../../../grade/run/worker-thread.js';
import { nodeLoop } from '../../host/event-loop.js';
import { GdbFiles } from '../../host/gdb-files.js';

export interface RecordingServerOptions {
  /** The user program whose symbols are wanted. By default, the one that was running at the failure. */
  user?: string;
  /** Called for gdb's `kill`. */
  quit(): void;
}

/** What gdb needs. The files come from the recording, since the checkout may have been rebuilt, or be elsewhere. */
export interface GdbSetup {
  kernelPath: string;
  /** `load` comes before attaching, and `select` after. */
  commands: { load: string[]; select: string[] };
  /** The user program whose symbols are loaded. */
  program: string | undefined;
}

export class RecordingServer {
  readonly gdb: GdbServer;
  /** The step that the machine waits at. */
  readonly stopAt: number;
  private readonly machine: Machine;

  constructor(
    private readonly recording: Recording,
    private readonly options: RecordingServerOptions,
  ) {
    const { user, quit } = options;
    if (user !== undefined && !this.fileNamed(user)) {
      throw new UserError(`the recording's disk has no ${JSON.stringify(user)}; give --user one of its programs`);
    }
    this.machine = machineOf(recording);
    this.gdb = new GdbServer(new Runner(this.machine, nodeLoop), { quit });
    this.stopAt = recording.failure?.at ?? recording.steps;
  }

  async playToFailure(): Promise<GdbSetup> {
    const { recording } = this;
    // gdb's machine stops short of the end, so another one checks beside it that the run is the recorded one.
    const checked = new JobThreads<Recording, void>('grade/run/recording/replay-thread.js').run(recording);
    await Promise.all([this.gdb.play(recording, this.stopAt), checked]);

    const { name, hart } = this.failingProcess();
    const program = this.options.user ?? name;
    const executable = program === undefined ? undefined : this.fileNamed(program);
    const files = new GdbFiles();
    return {
      kernelPath: files.write('kernel', recording.kernel),
      commands: {
        load: [
          ...files.addTrampoline(recording.kernel),
          ...(executable ? [files.addSymbols('program', executable)] : []),
        ],
        select: hart === undefined || hart === this.machine.currentHart.id ? [] : [`thread ${hart + 1}`],
      },
      program: executable && program,
    };
  }

  private fileNamed(name: string): Uint8Array | undefined {
    const found = this.recording.disks.map((disk) => disk && readDiskFile(disk, name));
    return found.find((file) => file instanceof Uint8Array);
  }

  /** A failure at one instruction is that of the process which ran it. In a hang, the youngest is the best guess. */
  private failingProcess(): { name?: string; hart?: number } {
    const { machine, recording } = this;
    const table = ProcessTable.find(machine, Program.of(recording.kernel));
    if (!table) return {};
    const isAtOneInstruction = this.stopAt < recording.steps;
    const current = table.slotOn(machine.currentHart.id);
    if (isAtOneInstruction && current !== NO_SLOT) return { name: table.processIn(current).name };
    const isOnHart = (slot: number): number => Number(machine.harts.some(({ id }) => table.slotOn(id) === slot));
    const [chosen] = table.living().sort((a, b) => isOnHart(b.slot) - isOnHart(a.slot) || b.pid - a.pid);
    const hart = machine.harts.find(({ id }) => table.slotOn(id) === chosen?.slot);
    return { name: chosen?.name, hart: isAtOneInstruction ? undefined : hart?.id };
  }
}
