import type { Input } from '../../core/history/input.js';
import { InputLog, type RecordedRun } from '../../core/history/input-log.js';
import { Listeners } from '../../core/listeners.js';
import type { Machine, Stop } from '../../core/machine.js';
import type { TrapLog } from '../../core/monitor/trap-log.js';
import type { Job } from '../target/events.js';
import { type Checkpoint, Checkpoints } from './checkpoints.js';
import { RewindableDisk } from './rewindable-disk.js';

const DEFAULT_CAP_BYTES = 256 << 20;
const MOST_CHECKPOINTS = 96;
/** With this few checkpoints left, memory is freed by dropping the oldest, not by thinning the others. */
const FEWEST_CHECKPOINTS = 3;

/**
 * The host time between checkpoints. A step back replays up to this much, and a busy machine spends several
 * milliseconds on each checkpoint.
 */
const CHECKPOINT_MS = 140;
/** An idle machine needs few checkpoints, so they are also this many steps or inputs apart. */
const LEAST_STEPS_APART = 20_000;
const LEAST_INPUTS_APART = 2000;
const REPLAY_BURST_MS = 4;

/**
 * A machine's past, as snapshots and the inputs between them. A place in it is a step count: the machine has always
 * had every input recorded up to and at that step.
 */
export class History {
  /** The machine was changed in its past, and the history after that point was discarded. */
  readonly onBranch = new Listeners<[]>();
  readonly checkpoints: Checkpoints;
  private readonly log = new InputLog();
  /** The step at which the machine left the present, while it is away. */
  private present: number | undefined;
  /** The furthest step that the machine has been at. It is short of the present only in an adopted recording. */
  private furthest = 0;
  private isReplaying = false;
  private isRetracing = false;
  private lastCheckpointAt = performance.now();

  static canRecord({ options }: Machine): boolean {
    return options.disks.every((disk) => !disk || disk.readOnly || disk.restore);
  }

  constructor(
    readonly machine: Machine,
    private readonly traps: TrapLog,
    readonly capBytes = DEFAULT_CAP_BYTES,
  ) {
    this.checkpoints = new Checkpoints(this.capture());
    machine.onInput.add((input) => this.isReplaying || this.record(input));
  }

  get isInPast(): boolean {
    return this.present !== undefined;
  }

  /** Whether what the machine is doing now has been seen before. */
  get isRepeating(): boolean {
    return this.isReplaying && this.isRetracing;
  }

  get firstStep(): number {
    return this.checkpoints.oldest.snapshot.steps;
  }

  get lastStep(): number {
    return this.present ?? this.machine.steps;
  }

  get bytes(): number {
    return this.checkpoints.bytes + this.log.bytes;
  }

  /** Replays a recorded run as far as step `stopAt`, and makes all of that run the machine's history. */
  *adopt({ inputs, steps }: RecordedRun, stopAt: number): Job<void> {
    for (const entry of inputs) if (entry.step <= steps) this.log.append(entry);
    this.present = steps;
    this.catchUp();
    while (this.isInPast && this.machine.steps < stopAt) {
      this.replay(stopAt);
      yield;
    }
  }

  rewind({ snapshot, inputs, traps }: Checkpoint): void {
    this.present ??= this.machine.steps;
    this.furthest = Math.max(this.furthest, this.machine.steps);
    this.isRetracing = true;
    this.machine.restore(snapshot);
    this.traps.restore(traps);
    this.log.cursor = inputs;
    this.lastCheckpointAt = performance.now();
    this.catchUp();
  }

  /** Replays for a few milliseconds at most, and not beyond step `limit` or the end of the turn in which `isDone`. */
  replay(limit: number, isDone?: () => boolean): Stop {
    const { machine } = this;
    this.isRetracing = machine.steps < this.furthest;
    const end = Math.min(limit, this.isRetracing ? this.furthest : this.lastStep, this.log.next?.step ?? Infinity);
    const deadline = performance.now() + REPLAY_BURST_MS;
    this.isReplaying = true;
    const stop = machine.run(end - machine.steps, () => isDone?.() || performance.now() >= deadline);
    // Only a recording of some other machine can stall short of its next input.
    if ((stop.reason === 'idle' || stop.reason === 'exit') && machine.steps < end) this.branch();
    this.catchUp();
    this.checkpointIfDue();
    return stop;
  }

  /** Calls `look`, and then undoes whatever that did to the machine. */
  withoutTrace<Result>(look: () => Result): Result {
    const before = this.capture();
    const result = look();
    this.rewind(before);
    return result;
  }

  checkpointIfDue(): void {
    if (performance.now() - this.lastCheckpointAt >= CHECKPOINT_MS) this.checkpoint();
  }

  /** Takes a checkpoint, unless there is one shortly before. */
  checkpoint(): void {
    const { steps } = this.machine;
    const { snapshot, inputs } = this.checkpoints.latest((other) => other.steps <= steps) as Checkpoint;
    if (steps - snapshot.steps < LEAST_STEPS_APART && this.log.cursor - inputs < LEAST_INPUTS_APART) return;
    this.checkpoints.add(this.capture());
    this.keepWithinCap();
    this.lastCheckpointAt = performance.now();
  }

  private capture(): Checkpoint {
    return { snapshot: this.machine.save(), inputs: this.log.cursor, traps: this.traps.save() };
  }

  private keepWithinCap(): void {
    const { checkpoints, log, machine, capBytes } = this;
    if (checkpoints.count > MOST_CHECKPOINTS) checkpoints.thin(machine.steps);
    // The oldest checkpoint stays during a search of the past, which may yet need it.
    const mayForget = !this.isInPast || !this.isRetracing;
    while (this.bytes > capBytes && checkpoints.count > 1) {
      if (mayForget && (checkpoints.count <= FEWEST_CHECKPOINTS || log.bytes > capBytes / 2)) checkpoints.dropOldest();
      else checkpoints.thin(machine.steps);
      log.dropBefore(checkpoints.oldest.inputs);
    }
  }

  /** Gives the machine the inputs of the step that it is at. */
  private catchUp(): void {
    const { machine, log } = this;
    this.isReplaying = true;
    log.giveDue(machine);
    this.isReplaying = false;
    if (machine.steps === this.present) this.arrive();
  }

  private record(input: Input): void {
    if (this.isInPast) this.branch();
    this.log.record(this.machine.steps, input);
  }

  private branch(): void {
    this.log.dropFuture();
    this.checkpoints.dropAfter(this.machine.steps);
    this.arrive();
    this.onBranch.emit();
  }

  private arrive(): void {
    this.present = undefined;
    this.furthest = this.machine.steps;
    for (const disk of this.machine.options.disks) if (disk instanceof RewindableDisk) disk.commit();
  }
}
