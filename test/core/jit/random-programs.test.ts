import { describe, expect, it } from 'vitest';
import { Machine } from '../../../core/machine.js';
import { Random } from '../../../core/scheduler/random.js';
import { registersOf, runFor, stateOf } from '../../support/machines.js';
import { randomGuest, Virtual } from './random-guest.js';

/** Set FIRST_SEED and SEEDS in the environment for a longer hunt. */
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1);
const seeds = (count) => Array.from({ length: Number(process.env.SEEDS ?? count) }, (_, i) => FIRST_SEED + i);

function pair(seed, translation) {
  const guest = randomGuest(seed);
  return [new Machine({ ...guest, translation: 'off' }), new Machine({ ...guest, translation }), guest];
}

function expectSameAtRandomSteps(reference, other, seed) {
  const random = new Random(seed);
  while (reference.steps < 80_000) {
    const steps = random.ofAnyScale(0, 15);
    expect(runFor(other, steps)).toEqual(runFor(reference, steps));
    expect(registersOf(other)).toEqual(registersOf(reference));
  }
  expect(stateOf(other)).toEqual(stateOf(reference));
}

describe('translated code ends where the interpreter does', () => {
  it.each(seeds(40))('translated eagerly, seed %i', (seed) => {
    const [reference, translated] = pair(seed, 'eager');
    expectSameAtRandomSteps(reference, translated, seed);
    expect(translated.translator.totals.regions).toBeGreaterThan(3);
  });

  it.each(seeds(30))('in the quick interpreter, seed %i', (seed) => {
    const [reference, quick] = pair(4000 + seed, 'quick');
    expectSameAtRandomSteps(reference, quick, seed);
    expect(quick.translator.totals.regions).toBe(0);
    expect(quick.interpretedSteps).toBe(quick.steps);
  });

  it.each(seeds(3))('translated when hot, in one run against many, seed %i', (seed) => {
    const [reference, translated] = pair(1000 + seed, 'hot');
    for (let i = 0; i < 800; i++) runFor(reference, 1000);
    runFor(translated, 800_000);
    expect(stateOf(translated)).toEqual(stateOf(reference));
    expect(translated.interpretedSteps).toBeLessThan(reference.interpretedSteps);
  });

  const debugged = seeds(6).flatMap((seed) => ['eager', 'quick'].map((translation) => [translation, seed]));

  it.each(debugged)('with the same debug stops, which change nothing (%s), seed %i', (translation, seed) => {
    const [reference, translated, guest] = pair(2000 + seed, translation);
    const undisturbed = new Machine({ ...guest, translation: 'eager' });
    const random = new Random(seed);
    const stops = [reference, translated].map((machine) => {
      random.state = seed;
      runFor(machine, 10_000);
      machine.debugPoints.addBreakpoint(BigInt(guest.sites[random.below(guest.sites.length)]));
      for (const kind of ['write', 'read', 'access']) {
        machine.debugPoints.addWatchpoint({
          address: BigInt(Virtual.DATA + random.below(3) * 4096 + 8),
          length: 24,
          kind,
        });
      }
      const seen = [];
      while (machine.steps < 60_000) seen.push({ ...runFor(machine, 60_000 - machine.steps), at: machine.steps });
      return seen;
    });
    runFor(undisturbed, 60_000);
    expect(stops[1]).toEqual(stops[0]);
    expect(stateOf(translated)).toEqual(stateOf(undisturbed));
  });

  it.each(seeds(4))('again from a snapshot, in the same machine or a new one, seed %i', (seed) => {
    const [fresh, machine] = pair(3000 + seed, 'eager');
    runFor(machine, 5000);
    const early = machine.save();
    runFor(machine, 15_003);
    const later = machine.save();
    runFor(machine, 30_000);
    const expected = stateOf(machine);
    for (const [target, snapshot] of [
      [machine, early],
      [machine, later],
      [fresh, later],
    ]) {
      target.restore(snapshot);
      runFor(target, expected.steps - snapshot.steps);
      expect(stateOf(target)).toEqual(expected);
    }
  });
});
