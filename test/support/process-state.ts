// Waits for another process to reach a state, by what Linux says of it, so that no test depends on the host's speed.
import { readFileSync } from 'node:fs';
import { vi } from 'vitest';

const TICKS_PER_SECOND = 100;
const PATIENCE = { timeout: 120_000, interval: 20 };

function stateOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ').at(-1).split(' ');
  return { asleep: fields[0] === 'S', cpuSeconds: (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND };
}

/** Until it has had nothing to do at several looks in a row. */
export function untilAsleep(pid) {
  let looks = 0;
  return vi.waitUntil(() => {
    looks = stateOf(pid).asleep ? looks + 1 : 0;
    return looks >= 5;
  }, PATIENCE);
}

/** Until it has used this much more processor time, or has nothing to do. */
export function untilWorked(pid, cpuSeconds) {
  const goal = stateOf(pid).cpuSeconds + cpuSeconds;
  return vi.waitUntil(() => {
    const now = stateOf(pid);
    return now.asleep || now.cpuSeconds >= goal;
  }, PATIENCE);
}
