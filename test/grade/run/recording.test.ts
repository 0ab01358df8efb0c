import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { Player } from '../../../grade/run/recording/player.js';
import { decodeRecording, encodeRecording } from '../../../grade/run/recording/recording-format.js';
import { ShellSession } from '../../../grade/run/shell-session.js';
import { captureConsole, stateOf } from '../../support/machines.js';
import { bundledSystem } from '../support.js';

let session: ShellSession;
let file: Uint8Array;

beforeAll(async () => {
  session = new ShellSession(bundledSystem(), { seed: 7 });
  await session.boot();
  const atPrompt = session.save();
  await session.run('echo forgotten');
  session.restore(atPrompt);
  await session.run('echo kept > note; sleep 2; cat note | wc');
  file = session.record('it went wrong');
});

test('a replay ends in the very state that was recorded', async () => {
  const player = new Player(decodeRecording(file, 'file'));
  const console = captureConsole(player.machine);
  await player.play();
  expect(console.text).toBe(Buffer.from(session.console).toString());
  expect(stateOf(player.machine)).toEqual(stateOf(session.machine));
});

test('is far smaller than the kernel and disk that it holds', () => expect(file.length).toBeLessThan(400_000));

test("keeps a debugger's inputs", () => {
  const inputs = [
    { type: 'register', hart: 1, slot: 5, value: -(2n ** 63n) },
    { type: 'csr', hart: 0, number: 0x180, value: 2n ** 64n - 1n },
    { type: 'memory', address: 0x8000_0000, bytes: Buffer.of(0, 255) },
    { type: 'focus', harts: [2], holdInterrupts: true },
    { type: 'reset' },
  ].map((input, index) => ({ step: index * index, input }));
  expect(decodeRecording(encodeRecording({ ...decodeRecording(file, 'file'), inputs }), 'file').inputs).toEqual(inputs);
});

test('damage gets a clear error', () => {
  const decoding = (bytes) => () => decodeRecording(bytes, 'file');
  for (const at of [40, 5000, file.length - 1]) {
    expect(decoding(file.subarray(0, at))).toThrow('"file" is a damaged recording');
    expect(decoding(file.with(at, file[at] ^ 1))).toThrow('"file" is a damaged recording');
  }
  expect(decoding(new Uint8Array())).toThrow('is not a recording');
  expect(decoding(Buffer.from('xv6lab recording 4\n'))).toThrow('is a version 4 recording');
});

test('a replay follows the recorded turns, not those that the seed would give', async () => {
  const recording = decodeRecording(file, 'file');
  const player = new Player({ ...recording, machine: { ...recording.machine, seed: 8 } });
  await player.play();
  expect(stateOf(player.machine)).toEqual(stateOf(session.machine));
  const activities = ({ machine }) => machine.harts.map((hart) => machine.activityOf(hart));
  expect(activities(player)).toEqual(activities(session));
});

test('a replay that goes another way says so', async () => {
  const recording = decodeRecording(file, 'file');
  const other = new Player({ ...recording, inputs: recording.inputs.filter(({ input }) => input.type !== 'keys') });
  await expect(other.play()).rejects.toThrow('the replay left the recording');
});

// Users keep recordings, and one only plays under the scheduling and timing that made it. Never make these files again:
// a change that breaks one needs a new row in core/scheduler/timing.ts. The idling ones are of the scheduler tests' JOBS.
test.each([
  ['version-1.replay', 'mmaptest: all tests succeeded', [7338319, 96929, 3647]],
  ['version-1-idling.replay', /^$/, [1547769, 62729486, 80694387, 93526997, 1914615]],
  ['version-2-idling.replay', /^$/, [189798, 342592, 235363451, 124121, 168782]],
])('%s still plays as it did', async (name, printed, steps) => {
  const player = new Player(decodeRecording(readFileSync(new URL(name, import.meta.url)), 'file'));
  const console = captureConsole(player.machine);
  await player.play();
  expect(console.text).toMatch(printed);
  expect(player.machine.harts.map((hart) => hart.steps)).toEqual(steps);
});

test('a recording keeps its version when it is written again', () => {
  const old = decodeRecording(readFileSync(new URL('version-1.replay', import.meta.url)), 'file');
  expect(decodeRecording(encodeRecording(old), 'file').machine.timing).toBe(1);
  expect(decodeRecording(file, 'file').machine.timing).toBe(3);
});
