import type { Writable } from 'node:stream';
import { type Disk, MemoryDisk, OverlayDisk } from '../../core/devices/disk.js';
import { Listeners } from '../../core/listeners.js';
import type { Machine } from '../../core/machine.js';
import type { Pace } from '../../core/machine-options.js';
import { Runner } from '../../core/runner.js';
import { type Attachment, type Endpoint, GdbServer, RewindableDisk } from '../../gdbstub/index.js';
import type { Checkout } from '../../grade/checkout/checkout.js';
import { createMachine, loadSystem, type MachineChoices } from '../../grade/checkout/system.js';
import { ConsoleOutput } from '../host/console-output.js';
import { nodeLoop } from '../host/event-loop.js';
import { FileDisk } from '../host/file-disk.js';
import { Multiplexer } from '../host/multiplexer.js';
import { CountedDisk } from './counted-disk.js';
import type { RecordingFile } from './recording-file.js';

/** Plain data, which can go to a worker. */
export interface InteractiveSessionOptions extends MachineChoices {
  checkout: Checkout;
  pace: Pace;
  /** With any, the machine waits at reset for gdb. */
  endpoints: Endpoint[];
  /** The file to record to. */
  record?: string;
}

/** A checkout's machine with a person at its console: what `qemu` and `qemu-gdb` run, with or without a view. */
export class InteractiveSession {
  readonly onNotice = new Listeners<[text: string]>();
  readonly gdb: GdbServer;
  readonly attachments: Attachment[] = [];
  /** Resolves to the exit code, with all output passed to the stream. */
  readonly ended: Promise<number>;
  private readonly output: ConsoleOutput;
  private readonly multiplexer: Multiplexer;
  private recording: RecordingFile | undefined;
  /** Stops the machine for good. */
  quit: (code: number) => void = () => {};

  private constructor(
    private readonly checkout: Checkout,
    readonly machine: Machine,
    /** The guest's traffic, without what a recording or the inspector reads. */
    readonly traffic: CountedDisk,
    stream: Writable,
  ) {
    const runner = new Runner(machine, nodeLoop);
    this.gdb = new GdbServer(runner, { quit: () => this.quit(0) });
    this.output = new ConsoleOutput(runner, stream, this.gdb.onOutput);
    this.multiplexer = new Multiplexer(this.gdb.monitor, (text) => this.output.print(text));
    machine.onNotice.add((text) => this.onNotice.emit(text));
    runner.onHalt.add((halt) => halt.reason === 'exit' && this.quit(halt.code & 0xff));
    this.ended = new Promise<number>((resolve) => {
      this.quit = resolve;
    }).finally(() => this.finish());
  }

  static async open(options: InteractiveSessionOptions, stream: Writable): Promise<InteractiveSession> {
    const { checkout, pace, endpoints, record } = options;
    const system = loadSystem(checkout);
    // Nothing may be written inside the package, so the bundled disk forgets.
    const disk: Disk = checkout.bundled
      ? new OverlayDisk(new MemoryDisk(system.disk))
      : await FileDisk.open(checkout.diskPath);
    const traffic = new CountedDisk(disk);
    const disks = [disk.restore ? traffic : new RewindableDisk(traffic)];
    const session = new InteractiveSession(checkout, createMachine(system, options, { disks, pace }), traffic, stream);
    if (record !== undefined) {
      const { RecordingFile } = await import('./recording-file.js');
      session.recording = new RecordingFile(record, session.machine);
    }
    traffic.bytesRead = 0;
    for (const endpoint of endpoints) session.attachments.push(await session.gdb.listen(endpoint));
    return session;
  }

  /** Lets the machine go, or else says how gdb can. */
  async begin(): Promise<void> {
    if (this.attachments.length === 0) this.gdb.monitor.control.start();
    else this.onNotice.emit((await import('./invitation.js')).invitation(this.checkout, this.attachments));
  }

  /** Without room, only the Ctrl-A keys and the monitor's are heeded. */
  type(typed: Uint8Array, hasRoom: boolean): void {
    const bytes = this.multiplexer.deal(typed);
    if (hasRoom && bytes.length > 0) this.gdb.input({ type: 'keys', bytes });
  }

  private finish(): void {
    this.gdb.close();
    this.output.flush();
    this.recording?.save();
  }
}
