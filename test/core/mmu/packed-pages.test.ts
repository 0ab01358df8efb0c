import { expect, it } from 'vitest';
import { Machine } from '../../../core/machine.js';
import { Random } from '../../../core/scheduler/random.js';
import { compileGuest } from '../../support/cross-compiler.js';
import { registersOf, runFor, stateOf } from '../../support/machines.js';

const [FIRST_PAGE, PAGES] = [256, 300];

/** Marks page after page, as a kernel does that makes a list of free pages, and then follows the list. */
const kernel = compileGuest(`
  #define PAGE(i) ((volatile u64 *)(0x80000000ul + (${FIRST_PAGE} + (i)) * 4096ul))
  int main(int hart) {
    u64 sum = 0;
    for (int i = 0; i < ${PAGES}; i++) {
      // Some pages hold too much for an image, and some are read back at once, or much later.
      for (int word = 0; word < (i % 50 ? 3 : 512); word++) PAGE(i)[word] = i * word + 1;
      PAGE(i)[0] = i ? (u64)PAGE(i - 1) : 0;
      if (i % 7 == 0) sum += PAGE(i)[1] + PAGE(i / 10)[2];
    }
    print("filled");
    for (volatile u64 *page = PAGE(${PAGES} - 1); page; page = (u64 *)page[0]) sum += page[2]++;
    return sum & 0xff;
  }
`);

const boot = (translation) => new Machine({ kernel, harts: 1, ramBytes: 4 << 20, translation });
const reference = boot('off');
const ending = runFor(reference, 1e6);

it.each(['quick', 'eager'])('pages that are only filled stay packed, and come back whole (%s)', (translation) => {
  const machine = boot(translation);
  const stopListening = machine.onOutput.add(() => machine.pause());
  runFor(machine, 1e6);
  stopListening();
  const pages = Array.from({ length: PAGES }, (_, i) => FIRST_PAGE + i);
  expect(pages.filter((page) => machine.ram.packed.has(page)).length).toBeGreaterThan(0.7 * PAGES);
  expect(runFor(machine, 1e6)).toEqual(ending);
  expect(stateOf(machine)).toEqual(stateOf(reference));
});

it.each([1, 2, 3])('snapshots hold packed pages and lent frames, seed %i', (seed) => {
  const [machine, random] = [boot('eager'), new Random(seed)];
  const snapshots = [];
  while (runFor(machine, random.ofAnyScale(8, 13)).reason === 'limit') snapshots.push(machine.save());
  expect(registersOf(machine)).toEqual(registersOf(reference));
  for (const snapshot of snapshots) {
    const [other, twin] = [boot('quick'), boot('off')];
    runFor(other, random.below(reference.steps));
    other.restore(snapshot);
    runFor(twin, snapshot.steps);
    expect(stateOf(other)).toEqual(stateOf(twin));
  }
});

it("going back to one of the machine's own snapshots leaves pages packed", () => {
  const machine = boot('eager');
  const stopListening = machine.onOutput.add(() => machine.pause());
  runFor(machine, 3000);
  const early = machine.save();
  runFor(machine, 1e6);
  stopListening();
  machine.restore(early);
  expect(machine.ram.packed.has(FIRST_PAGE + PAGES - 1)).toBe(true);
  const twin = boot('off');
  runFor(twin, early.steps);
  expect(stateOf(machine)).toEqual(stateOf(twin));
});
