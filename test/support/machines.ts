import { createHash } from 'node:crypto';
import { STATE_SLOTS } from '../../core/cpu/state.js';
import { RAM_BASE } from '../../core/layout.js';

/** Takes `steps` more steps, skipping idle time. Returns the stop that ended it. */
export function runFor(machine, steps) {
  const end = machine.steps + steps;
  for (;;) {
    const stop = machine.run(end - machine.steps);
    if (stop.reason !== 'idle' || !machine.skipToNextAlarm()) return stop;
  }
}

/** What the harts hold, in a form that `toEqual` compares and shows well. */
export function registersOf(machine) {
  return {
    steps: machine.steps,
    time: machine.clock.now,
    harts: machine.harts.map((hart) => ({
      steps: hart.steps,
      slots: Array.from(hart.x.subarray(0, STATE_SLOTS), (value) => value.toString(16)),
    })),
  };
}

export const memoryHashOf = (machine) =>
  createHash('sha1').update(machine.memory.read(RAM_BASE, machine.memory.size)).digest('hex');

export const stateOf = (machine) => ({ ...registersOf(machine), memory: memoryHashOf(machine) });

/** Collects what the guest prints in `text`. */
export function captureConsole(machine) {
  const captured = { text: '' };
  machine.onOutput.add((byte) => {
    captured.text += String.fromCharCode(byte);
  });
  return captured;
}
