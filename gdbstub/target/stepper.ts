import type { Hart } from '../../core/cpu/hart.js';
import { PC } from '../../core/cpu/state.js';
import type { Machine } from '../../core/machine.js';
import { concerns, type Motion, type StopEvent } from './events.js';

/** The longest loop in which the stepped hart is seen to be waiting. */
const REMEMBERED_STATES = 256;
/** How far the other harts run each time that it is. */
const STEPS_FOR_OTHERS = 4096;

/** Single steps in the present. The other harts stand still, unless the stepped one is waiting for them. */
export class Stepper {
  private readonly recentStates = new Set<string>();

  constructor(private readonly machine: Machine) {}

  step(hart: Hart, motion: Motion): StopEvent {
    const { machine } = this;
    const byOthers = !motion.only && this.isGoingRound(hart) ? this.runOthers(hart) : undefined;
    if (byOthers) return byOthers;
    const holdInterrupts = motion.holdsInterrupts ?? false;
    // If the next step is this hart's anyway, no input is made, so passing a breakpoint does not change the run.
    const isDue =
      machine.currentHart === hart &&
      machine.activityOf(hart) === 'running' &&
      !(holdInterrupts && hart.interruptReady);
    const event = isDue ? this.run(1, motion) : this.runOnly([hart.id], holdInterrupts, 1, motion);
    return event ?? { reason: 'step', hart: hart.id };
  }

  /** Forgets the states seen so far. To be called when the machine moves other than by single steps. */
  forget(): void {
    this.recentStates.clear();
  }

  private isGoingRound(hart: Hart): boolean {
    const state = `${hart.id} ${hart.x.subarray(0, PC + 1)}`;
    const repeated = this.recentStates.has(state);
    if (repeated || this.recentStates.size >= REMEMBERED_STATES) this.forget();
    this.recentStates.add(state);
    return repeated;
  }

  private runOthers(hart: Hart): StopEvent | undefined {
    const others = this.machine.harts.filter((other) => other !== hart).map(({ id }) => id);
    return this.runOnly(others, false, STEPS_FOR_OTHERS, {});
  }

  private runOnly(harts: number[], holdInterrupts: boolean, steps: number, motion: Motion): StopEvent | undefined {
    this.machine.input({ type: 'focus', harts, holdInterrupts });
    const event = this.run(steps, motion);
    this.machine.input({ type: 'focus' });
    return event;
  }

  private run(steps: number, motion: Motion): StopEvent | undefined {
    let stop = this.machine.run(steps);
    if (stop.reason === 'breakpoint' && !concerns(motion, stop)) stop = this.machine.run(steps);
    return stop.reason === 'exit' || concerns(motion, stop) ? stop : undefined;
  }
}
