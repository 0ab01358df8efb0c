// No guest may fall back to a slow path for good. The benchmark times these guests; here only counts are checked.

import { describe, expect, it } from 'vitest';
import { Status } from '../../../core/cpu/privileged.js';
import { Slot } from '../../../core/cpu/state.js';
import { Machine } from '../../../core/machine.js';
import { TrapLog } from '../../../core/monitor/trap-log.js';
import { CLIFF_RAM_BYTES, CLIFFS } from '../../support/cliff-guests.js';
import { runFor, stateOf } from '../../support/machines.js';

const boot = (kernel, translation) => new Machine({ kernel, harts: 1, ramBytes: CLIFF_RAM_BYTES, translation });

/** What a stretch of steps costs once the guest has warmed up. */
function costsOf(machine, warmUp, steps) {
  const counts = () => ({ ...machine.translator.totals, interpreted: machine.interpretedSteps });
  runFor(machine, warmUp);
  const before = counts();
  expect(runFor(machine, steps)).toEqual({ reason: 'limit' });
  return Object.fromEntries(Object.entries(counts()).map(([name, count]) => [name, count - before[name]]));
}

const MANY_FUNCTIONS = '6,000 hot functions';
const [CALLS, HEAP] = ['system calls', 'a heap that grows and shrinks'];
/** These have a slow step in every round, or for `CALLS` many at the end of each turn. */
const NEVER_SETTLED = [CALLS, HEAP, '100 address spaces', 'code rewritten every round'];

describe.each(Object.keys(CLIFFS).filter((name) => name !== MANY_FUNCTIONS))('%s', (name) => {
  const kernel = CLIFFS[name].build(1e9);

  it('ends where the reference interpreter does', () => {
    const [reference, translated] = ['off', 'eager'].map((mode) => boot(kernel, mode));
    for (const machine of [reference, translated]) runFor(machine, 6000);
    expect(stateOf(translated)).toEqual(stateOf(reference));
  });

  if (NEVER_SETTLED.includes(name)) return;

  it('stays in regions', () => {
    const { returns, interpreted, regions } = costsOf(boot(kernel, 'hot'), 1e6, 1e6);
    expect(returns).toBeLessThan(100);
    expect(interpreted).toBeLessThan(2000);
    expect(regions).toBe(0);
  });
});

it('leaves WebAssembly for a system call, and for its return, only while a listener waits for that', () => {
  const machine = boot(CLIFFS[CALLS].build(1e9), 'hot');
  let [traps, userReturns] = [0, 0];
  expect(costsOf(machine, 1e6, 1e6).returns).toBeLessThan(500);
  machine.onTrap.add(() => traps++);
  expect(costsOf(machine, 0, 1e5).returns / traps).toBeCloseTo(1, 1);
  traps = 0;
  machine.onUserReturn.add(() => userReturns++);
  runFor(machine, 1e5);
  expect(traps).toBeGreaterThan(1000);
  expect(Math.abs(userReturns - traps)).toBeLessThanOrEqual(1);
});

it.each(['quick', 'hot'])('logs and counts the system calls that stay in WebAssembly (%s)', (translation) => {
  const [reference, translated] = ['off', translation].map((mode) => {
    const machine = boot(CLIFFS[CALLS].build(1e9), mode);
    const log = new TrapLog(machine);
    runFor(machine, 1e5);
    // From here on the program runs with interrupts on, and the trap vector is in its other mode.
    const { x } = machine.harts[0];
    machine.input({
      type: 'register',
      hart: 0,
      slot: Slot.MSTATUS,
      value: x[Slot.MSTATUS] | BigInt(Status.SIE | Status.SPIE),
    });
    machine.input({ type: 'register', hart: 0, slot: Slot.STVEC, value: x[Slot.STVEC] | 1n });
    for (const steps of [1e4, 7, 100]) runFor(machine, steps);
    return { state: stateOf(machine), traps: machine.harts[0].traps, log: log.describe('traps', 64) };
  });
  expect(reference.log).toHaveLength(64);
  expect(translated).toEqual(reference);
});

it('loses only one translation when a page is unmapped', () => {
  const stepsPerRound = 19;
  const { returns } = costsOf(boot(CLIFFS[HEAP].build(1e9), 'hot'), 1e5, 1000 * stepsPerRound);
  // The store that unmaps it, and the new page's read and write. Mapping it costs nothing.
  expect(returns / 1000).toBeLessThan(4.5);
});

it('with more hot functions than regions, keeps most of the regions and interprets the rest', () => {
  const kernel = CLIFFS[MANY_FUNCTIONS].build(1e9);
  const [reference, translated] = ['off', 'eager'].map((mode) => boot(kernel, mode));
  const round = 6000 * 5;
  const { regions, interpreted } = costsOf(translated, round, round);
  expect(regions).toBeLessThan(100);
  expect(interpreted).toBeLessThan(round / 4);
  runFor(reference, 2 * round);
  expect(stateOf(translated)).toEqual(stateOf(reference));
});
