import { describe, expect, it } from 'vitest';
import { TICKS_PER_SECOND } from '../../core/clock.js';
import { Machine } from '../../core/machine.js';
import { Runner } from '../../core/runner.js';
import { compileGuest } from '../support/cross-compiler.js';
import { stateOf } from '../support/machines.js';

const SLEEPER = compileGuest(`
  int main(void) {
    asm volatile("csrw mie, %0" :: "r"(0x80));
    for (;;) { MTIMECMP(0) = MTIME + 1000000; asm volatile("wfi"); }
  }`);

/** A host whose time moves only by its own delays. */
function start(pace) {
  const host = { time: 0, task: undefined, wakeUps: 0 };
  const options = { kernel: SLEEPER, harts: 1, ramBytes: 1 << 20, pace };
  const machine = new Machine(options);
  const runner = new Runner(machine, {
    now: () => host.time,
    later(callback, delay) {
      const task = { callback, at: host.time + delay };
      host.task = task;
      return () => {
        if (host.task === task) host.task = undefined;
      };
    },
  });
  const pass = (seconds) => {
    const end = host.time + seconds * 1000;
    while (host.task && host.task.at <= end) {
      const { callback, at } = host.task;
      Object.assign(host, { time: at, task: undefined, wakeUps: host.wakeUps + 1 });
      callback();
    }
    host.time = end;
    return machine.clock.now / TICKS_PER_SECOND;
  };
  runner.start();
  return { host, options, machine, runner, pass };
}

describe('a runner', () => {
  it('at wall pace follows the wall clock, and sleeps between alarms', () => {
    const { pass, host } = start('wall');
    expect(pass(10)).toBeCloseTo(10, 0);
    expect(host.wakeUps).toBeLessThan(250);
  });

  it('holds guest time still while stopped', () => {
    const { pass, runner } = start('wall');
    pass(2);
    runner.stop();
    pass(100);
    runner.start();
    expect(pass(1)).toBeCloseTo(3, 0);
  });

  it('at virtual pace skips a minute of idle time, then falls back to wall pace until there is input', () => {
    const { pass, runner } = start('virtual');
    expect(pass(0)).toBeCloseTo(60, 0);
    expect(pass(10)).toBeCloseTo(70, 0);
    runner.input({ type: 'keys', bytes: Buffer.from('x') });
    expect(pass(0)).toBeCloseTo(130, 0);
  });

  it('gives the machine nothing but inputs, so the run can be played again', () => {
    const { pass, runner, machine, options } = start('wall');
    const log = [];
    machine.onInput.add((input) => log.push({ at: machine.steps, input }));
    pass(1.234);
    runner.input({ type: 'keys', bytes: Buffer.from('x') });
    pass(2);
    const again = new Machine(options);
    for (const { at, input } of log) {
      again.run(at - again.steps);
      again.input(input);
    }
    again.run(machine.steps - again.steps);
    expect(stateOf(again)).toEqual(stateOf(machine));
  });
});
