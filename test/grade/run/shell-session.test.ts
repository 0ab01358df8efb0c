import { beforeAll, beforeEach, expect, test } from 'vitest';
import { withFiles } from '../../../grade/checkout/add-files.js';
import { ShellSession, type ShellSessionSnapshot } from '../../../grade/run/shell-session.js';
import { bundledSystem } from '../support.js';

const SCARY = 'costs 5$ \npanic: only a word\n$ more';

let session: ShellSession;
let atPrompt: ShellSessionSnapshot;

beforeAll(async () => {
  session = new ShellSession(withFiles(bundledSystem(), [['scary', SCARY]]));
  await session.boot();
  atPrompt = session.save();
});

beforeEach(() => session.restore(atPrompt));

test('gives the output without the echo or the prompt, whole and as it comes', async () => {
  const chunks = [];
  const outcome = await session.run('echo héllo $ x', {}, (bytes) => chunks.push(bytes));
  expect(outcome).toMatchObject({ ending: 'prompt', output: 'héllo $ x\n' });
  expect(Buffer.concat(chunks).toString()).toBe(outcome.output);
});

test('a prompt or a panic in a file is only text', async () => {
  expect(await session.run('cat scary')).toMatchObject({ ending: 'prompt', output: SCARY });
  expect(await session.run('echo next')).toMatchObject({ output: 'next\n' });
});

test('a command that waits for input is a hang', async () => {
  expect((await session.run('cat')).ending).toBe('hang');
  expect(session.explain()).toMatchObject({ kind: 'asleep' });
});

test('waits out a long sleep', async () => {
  expect(await session.run('cat scary; sleep 500; echo awake')).toMatchObject({
    ending: 'prompt',
    output: `${SCARY}awake\n`,
  });
});

test('a job in the background gives the prompt back', async () => {
  expect((await session.run('usertests &')).ending).toBe('prompt');
});

test('stops at exactly the limit of steps, and then takes no command', async () => {
  expect(await session.run('usertests', { steps: 123_457 })).toMatchObject({ ending: 'timeout', steps: 123_457 });
  await expect(session.run('ls')).rejects.toThrow('not at its prompt');
});

test.each([
  ['sleep 100000', { idleSeconds: 1 }, 'every hart idle'],
  ['sleep 100000', { seconds: 1 }, 'after 1 s of guest time'],
  ['sleep 100000', { stalledSteps: 100_000 }, 'no system call'],
  ['usertests', { outputBytes: 10 }, 'still printing'],
  ['sleep 100000', { silentSteps: 100_000 }, 'nothing was printed'],
])('%s meets the limit %j', async (command, limits, reason) => {
  expect(await session.run(command, limits)).toMatchObject({
    ending: 'timeout',
    reason: expect.stringContaining(reason),
  });
});

test('a snapshot takes back the disk and the console', async () => {
  const first = await session.run('ls');
  const { console } = session;
  await session.run('rm README');
  session.restore(atPrompt);
  expect(await session.run('ls')).toEqual(first);
  expect(session.console).toEqual(console);
});

test('a signal ends a command', async () => {
  const controller = new AbortController();
  const stoppable = new ShellSession(bundledSystem(), { signal: controller.signal });
  await stoppable.boot();
  const running = stoppable.run('usertests');
  controller.abort(new Error('enough'));
  await expect(running).rejects.toThrow('enough');
});
