// Fill and copy loops as a compiler writes them, at each optimisation level.
import { describe, expect, it } from 'vitest';
import { readSymbols } from '../../../core/elf/symbols.js';
import { findBulkLoops } from '../../../core/jit/bulk-loops.js';
import { buildControlFlow } from '../../../core/jit/control-flow.js';
import { discover } from '../../../core/jit/discover.js';
import { Profile } from '../../../core/jit/profile.js';
import { Source } from '../../../core/jit/source.js';
import { Machine } from '../../../core/machine.js';
import { compileGuest } from '../../support/cross-compiler.js';
import { registersOf, runFor, stateOf } from '../../support/machines.js';

const SOURCE = `
  #define ROUTINE __attribute__((noipa)) void
  ROUTINE fill_by_index(char *to, int byte, unsigned count) { for (int at = 0; at < count; at++) to[at] = byte; }
  ROUTINE fill_to_end(char *to, char *end) { while (to < end) *to++ = 7; }
  ROUTINE clear_words(u64 *to, long count) { for (long at = 0; at < count; at++) to[at] = 0; }
  ROUTINE copy_up(char *to, const char *from, unsigned count) { for (; count > 0; count--) *to++ = *from++; }
  ROUTINE copy_down(char *to, const char *from, int count) { while (count-- > 0) *--to = *--from; }
  ROUTINE copy_words(int *to, const int *from, u64 count) { for (u64 at = 0; at != count; at++) to[at] = from[at]; }
  ROUTINE number(char *to, unsigned count) { for (int at = 0; at < count; at++) to[at] = at; }
  ROUTINE copy_string(char *to, const char *from) { while ((*to++ = *from++)); }

  int main(void) {
    char *area = (char *)0x80040000;
    for (int round = 0; round < 3; round++) {
      number(area, 1500);
      fill_by_index(area + 3000 + round, round + 1, 2500);
      copy_up(area + 7000, area + 1, 1400);
      copy_up(area + 203, area + 200, 600);
      copy_up(area + 100, area + 110, 600);
      copy_down(area + 1400, area + 1390, 900);
      copy_down(area + 1390, area + 1400, 900);
      copy_words((int *)(area + 11998), (int *)area, 300);
      clear_words((u64 *)(area + 4000), 100);
      fill_to_end(area + 16000, area + 17000);
      copy_string(area + 20000, area + 7000);
    }
    return 0;
  }
`;

function bulkLoopsIn(machine, kernel, name) {
  const { address } = readSymbols(kernel).find((symbol) => symbol.name === name);
  const source = new Source(machine.ram, undefined, machine.harts[0].platform.mmu);
  const first = discover(address, {
    source,
    profile: new Profile(machine.ram.memory, 0),
    debugPoints: machine.debugPoints,
    mode: 3,
    startsLargeLoop: () => false,
  });
  return findBulkLoops(buildControlFlow(first)).size;
}

describe.each(['-O0', '-O1', '-O2', '-Os'])('at %s', (level) => {
  const kernel = compileGuest(SOURCE, level);
  const boot = (translation) => new Machine({ kernel, harts: 1, ramBytes: 1 << 20, translation });

  it('fills and copies are recognised, and other loops are not', () => {
    const machine = boot('off');
    machine.run(100);
    const names = [
      'fill_by_index',
      'fill_to_end',
      'clear_words',
      'copy_up',
      'copy_down',
      'copy_words',
      'number',
      'copy_string',
    ];
    expect(names.filter((name) => bulkLoopsIn(machine, kernel, name) === 0)).toEqual(['number', 'copy_string']);
  });

  it('they leave what the interpreter leaves, wherever the run is cut', () => {
    const [reference, translated] = [boot('off'), boot('eager')];
    for (let steps = 1; runFor(reference, steps).reason !== 'exit'; steps = (steps * 7 + 1) % 5003) {
      runFor(translated, steps);
      expect(registersOf(translated)).toEqual(registersOf(reference));
    }
    expect(runFor(translated, Infinity)).toEqual({ reason: 'exit', code: 0 });
    expect(stateOf(translated)).toEqual(stateOf(reference));
  });

  it('a watchpoint in their path is hit at the same step', () => {
    const hits = ['off', 'eager'].map((translation) => {
      const machine = boot(translation);
      machine.debugPoints.addWatchpoint({ address: 0x80040000n + 5000n, length: 1, kind: 'write' });
      return { ...runFor(machine, Infinity), ...stateOf(machine) };
    });
    expect(hits[0].reason).toBe('watchpoint');
    expect(hits[1]).toEqual(hits[0]);
  });
});
